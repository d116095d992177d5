// Package console serves the web console. Its files hold no data and need no
// token: the page asks the API for everything, with the token that it is given.
package console

import (
	"embed"
	"io/fs"
	"net/http"
)

//go:embed assets
var assets embed.FS

// policy lets the page load and reach only its own server, run no inline
// script, turn no text into markup, and stand in no other site's frame.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// Register adds the console to a mux, under /console/, and points / to it.
func Register(mux *http.ServeMux) {
	root, _ := fs.Sub(assets, "assets") // The folder is embedded.
	files := http.StripPrefix("/console", http.FileServerFS(root))
	mux.HandleFunc("GET /console/", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-cache")
		files.ServeHTTP(w, r)
	})
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "console/") // Relative, for a proxy that adds a prefix.
		w.WriteHeader(http.StatusFound)
	})
}
