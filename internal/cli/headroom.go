package cli

import (
	"os"
	"runtime"
	"sync"
)

// headroom is never touched, so it takes no memory itself. The collector counts it, and so runs less often.
var headroom []byte

// KeepHeadroom lets a server's heap grow by a further 64 MiB between collections. A small
// heap is otherwise collected many times a second, and each time delays some decisions.
// It does nothing if the operator has tuned the collector.
var KeepHeadroom = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		headroom = make([]byte, 64<<20)
		runtime.KeepAlive(headroom)
	}
})
