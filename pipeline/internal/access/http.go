package access

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"math"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// bodyTime is how long a body may take to arrive.
	bodyTime = time.Minute
	// lingerTime is how long the body of a refused request is read and thrown away.
	lingerTime = 2 * time.Second
)

// SelfLimited is a handler that bounds its body itself, in place of [MaxBodyBytes].
type SelfLimited struct{ http.HandlerFunc }

// Require serves a route to the listed roles, and to operators. With no roles
// the route needs no token. The handler finds its caller with [From].
func (g *Guard) Require(roles []Role, next http.Handler) http.Handler {
	limit := int64(MaxBodyBytes)
	if _, own := next.(SelfLimited); own {
		limit = math.MaxInt64
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if r.ContentLength != 0 {
			// The server lifts the deadline once the body has been read.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyTime))
		}
		ctx, refusal := g.admit(r, roles, limit)
		if refusal != nil {
			refusal.write(w, r)
			return
		}
		if !g.open() && len(roles) > 0 && r.Method == http.MethodGet {
			var stop func()
			ctx, stop = g.untilRevoked(ctx, r.Header.Get("Authorization"))
			defer stop()
		}
		r = r.WithContext(ctx)
		r.Body = http.MaxBytesReader(w, r.Body, limit)
		next.ServeHTTP(w, r)
	})
}

func (g *Guard) admit(r *http.Request, roles []Role, limit int64) (context.Context, *Refusal) {
	if refusal := g.checkSite(r); refusal != nil || len(roles) == 0 {
		return r.Context(), refusal
	}
	ctx, refusal := g.authorize(r.Context(), r.Header.Get("Authorization"), roles)
	switch {
	case refusal != nil:
		return ctx, refusal
	case r.ContentLength > limit:
		return ctx, refuse(http.StatusRequestEntityTooLarge, "the body is larger than %d MiB", MaxBodyBytes>>20)
	}
	return ctx, checkContentType(r)
}

// untilRevoked ends a stream that outlives its token.
func (g *Guard) untilRevoked(ctx context.Context, authorization string) (context.Context, func()) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(time.Second):
			}
			if _, refusal := g.authenticate(authorization); refusal != nil {
				return
			}
		}
	}()
	return ctx, cancel
}

// checkSite keeps other sites' pages out. Sec-Fetch-Mode says nothing here,
// since Node's fetch sends it too.
func (g *Guard) checkSite(r *http.Request) *Refusal {
	origin, site := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	if origin != "" && !sameHost(origin, r.Host) || site != "" && site != "same-origin" && site != "none" {
		return refuse(http.StatusForbidden, "a web page of another site may not use this API (Origin %.100q)", origin)
	}
	// A page whose own name is made to resolve here has the same origin, and
	// only its Host gives it away. With tokens it has none to send.
	if !g.open() || loopbackHost(r.Host) || g.config.AllowNoTokens && origin == "" && site == "" {
		return nil
	}
	return refuse(http.StatusForbidden,
		"a server without tokens answers only to localhost or a loopback address, not to the Host %.100q", r.Host)
}

func sameHost(origin, host string) bool {
	parsed, err := url.Parse(origin)
	return err == nil && parsed.Host != "" && strings.EqualFold(parsed.Host, host)
}

func loopbackHost(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	address, err := netip.ParseAddr(name)
	return err == nil && address.IsLoopback() || strings.EqualFold(strings.TrimSuffix(name, "."), "localhost")
}

// checkContentType refuses what an HTML form can send, in case a browser or a
// proxy left Origin out.
func checkContentType(r *http.Request) *Refusal {
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return nil
	}
	mediaType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	mediaType = strings.ToLower(strings.TrimSpace(mediaType))
	switch mediaType {
	case "application/x-www-form-urlencoded":
		// curl -d labels JSON so. A form would have escaped the brace.
		if r.Header.Get("Origin") == "" && startsWithBrace(r) {
			r.Header.Set("Content-Type", "application/json")
			return nil
		}
	case "text/plain", "multipart/form-data":
	default:
		return nil
	}
	return refuse(http.StatusUnsupportedMediaType,
		"the content type %s is refused, since any web page can send it; send Content-Type: application/json", mediaType)
}

func startsWithBrace(r *http.Request) bool {
	buffered := bufio.NewReaderSize(r.Body, 64)
	r.Body = struct {
		io.Reader
		io.Closer
	}{buffered, r.Body}
	start, _ := buffered.Peek(64)
	return strings.HasPrefix(strings.TrimSpace(string(start)), "{")
}

// write answers at once, and then lets the caller finish sending. Many read
// only after that, and would take a reset connection for an outage.
func (r *Refusal) write(w http.ResponseWriter, request *http.Request) {
	switch r.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="proviso"`)
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", "application/json")
	body, _ := json.Marshal(r) // it holds only text
	w.Header().Set("Content-Length", strconv.Itoa(len(body)+1))
	if request.ContentLength != 0 {
		w.Header().Set("Connection", "close")
	}
	w.WriteHeader(r.Status)
	_, _ = w.Write(append(body, '\n')) // the caller may have gone
	controller := http.NewResponseController(w)
	if request.ContentLength != 0 && controller.EnableFullDuplex() == nil && controller.Flush() == nil &&
		controller.SetReadDeadline(time.Now().Add(lingerTime)) == nil {
		_, _ = io.Copy(io.Discard, request.Body)
	}
}
