// Package bubble runs tests on the virtual clock.
package bubble

import (
	"runtime"
	"testing"
	"testing/synctest"
)

// Test is [synctest.Test] on one thread, which the test binary then keeps to.
//
// A simulation mostly hands over from one goroutine to the next, and is faster
// so. And the timers of a bubble share one context in the race detector, which
// crashes when two threads fire them at once (go.dev/issue/78156). It finds
// races by their missing order, so it does not need a second thread.
func Test(t *testing.T, test func(*testing.T)) {
	t.Helper()
	runtime.GOMAXPROCS(1)
	synctest.Test(t, test)
}
