//go:build race

package fs_test

import "runtime"

// The race detector crashes when two threads fire the timers of one synctest
// bubble at once (go.dev/issue/78156). It needs no second thread to find races.
func init() { runtime.GOMAXPROCS(1) }
