//go:build race

package ring_test

import (
	"runtime"
	"testing"
)

// The timers of a synctest bubble share one context in the race detector, which
// crashes when two threads fire them at once (go.dev/issue/78156). It finds
// races by their missing order, so it does not need a second thread.
func TestMain(m *testing.M) {
	runtime.GOMAXPROCS(1)
	m.Run()
}
