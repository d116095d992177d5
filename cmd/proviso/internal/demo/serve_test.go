package demo

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestServeLeavesACallWaiting(t *testing.T) {
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	printed, out := io.Pipe()
	ended := make(chan error)
	go func() {
		err := Serve(ctx, "127.0.0.1:0", out)
		out.Close()
		ended <- err
	}()
	var server string
	for lines := bufio.NewScanner(printed); server == "" && lines.Scan(); {
		server = regexp.MustCompile(`http://[\d.:]+`).FindString(lines.Text())
	}
	for waiting := false; !waiting; time.Sleep(50 * time.Millisecond) {
		response, err := http.Get(server + "/v1/approvals")
		if err != nil {
			t.Fatal(err, <-ended)
		}
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		waiting = strings.Contains(string(body), "lost in transit")
	}
	stop()
	if err := <-ended; err != nil {
		t.Error(err)
	}
}
