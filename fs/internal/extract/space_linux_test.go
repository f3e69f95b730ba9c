package extract

import (
	"math"
	"testing"

	"golang.org/x/sys/unix"
)

func TestFreeIsWhatDfShows(t *testing.T) {
	unlimited := math.Inf(1)
	for _, c := range []struct {
		name string
		disk unix.Statfs_t
		want room
	}{
		{"blocks set aside for root", unix.Statfs_t{Bsize: 512, Frsize: 512, Blocks: 9, Bfree: 5, Bavail: 2, Files: 8, Ffree: 3}, room{1024, 3}},
		{"large writes preferred", unix.Statfs_t{Bsize: 1 << 20, Frsize: 512, Blocks: 9, Bfree: 2, Bavail: 2}, room{1024, unlimited}},
		{"nothing but made-up inodes", unix.Statfs_t{Files: 999, Ffree: 1e6}, room{unlimited, unlimited}},
	} {
		if got := free(&c.disk); got != c.want {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}
