package display

import (
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
)

func TestRingAdvisesMoreNodesFromFourFifths(t *testing.T) {
	for bytes, advised := range map[int64]bool{299: false, 300: true} {
		nodes := []dhash.NodeStatus{{Reachable: true, Bytes: 100, Capacity: 100}, {Reachable: true, Bytes: bytes, Capacity: 400}, {}}
		var out strings.Builder
		if err := Ring(&out, dhash.Status{Nodes: nodes}); err != nil || strings.Contains(out.String(), "80% full: add nodes") != advised {
			t.Errorf("with %d of 500 bytes used: error %v, and\n%s", 100+bytes, err, &out)
		}
	}
}

func TestRingCountsUnreachableNodes(t *testing.T) {
	var out strings.Builder
	err := Ring(&out, dhash.Status{Nodes: []dhash.NodeStatus{{Reachable: true}, {}, {}}})
	if err != nil || !strings.Contains(out.String(), "3 nodes (2 unreachable),") {
		t.Errorf("error %v, and\n%s", err, &out)
	}
}

func TestListingShowsModesLinksAndEscapedNames(t *testing.T) {
	when := time.Date(2030, 1, 2, 3, 4, 0, 0, time.Local)
	fsys := fstest.MapFS{
		"d":       {Mode: fs.ModeDir | fs.ModeSticky | 0o777, ModTime: when},
		"d/a\x1b": {Mode: fs.ModeSetuid | fs.ModeSetgid | 0o744, Data: []byte("abc"), ModTime: when},
		"link":    {Mode: fs.ModeSymlink | 0o777, Data: []byte("d"), ModTime: when},
		"lost":    {Mode: fs.ModeSymlink | 0o777, Data: []byte("gone"), ModTime: when},
	}
	for _, c := range []struct {
		name string
		opts ListOptions
		want string
	}{
		{".", ListOptions{}, "d\nlink\nlost\n"},
		{"link", ListOptions{}, "a\x1b\n"},
		{"lost", ListOptions{}, "lost\n"},
		{"link", ListOptions{Long: true}, "lrwxrwxrwx            1 2030-01-02 03:04 link -> d\n"},
		{"d", ListOptions{Long: true, Escape: true}, "-rwsr-Sr--            3 2030-01-02 03:04 a\\x1b\n"},
	} {
		var out strings.Builder
		if err := List(&out, fsys, c.name, c.opts); err != nil || out.String() != c.want {
			t.Errorf("List(%q, %+v) = %q, %v; want %q", c.name, c.opts, out.String(), err, c.want)
		}
	}
}
