package e2e

import (
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history"
	"github.com/cooperative-fs/cfs/internal/test/testbed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

var allHostile = flag.Bool("hostile", false, "try every hostile tree, not only a sample")

const escapes = "\x1b]0;x\a\u009b2J"

var (
	someTotals = merkle.Totals{Files: 100, Dirs: 100, Symlinks: 100, Stored: 1 << 20}
	vastTotals = merkle.Totals{Files: 1 << 62, Dirs: 1 << 62, Stored: 1 << 62}
)

// A hostile is a tree, and what cfs get must say of it: nothing if it succeeds.
type hostile struct {
	name, refusal string
	totals        merkle.Totals
	top           func(f *forge, outside string) forged
}

func flat(names ...string) func(*forge, string) forged {
	return func(f *forge, _ string) forged {
		var entries []named
		for _, name := range names {
			entries = append(entries, named{name, forgedFile("x")})
		}
		return f.dir(entries...)
	}
}

func doubling(f *forge, e forged) forged {
	for range 60 {
		e = f.dir(named{"a", e}, named{"b", e})
	}
	return e
}

func bomb(f *forge, _ string) forged { return doubling(f, forgedFile("x")) }

func oneBlock(codec byte, span int64, stored []byte) func(*forge, string) forged {
	return func(f *forge, _ string) forged {
		return f.dir(named{"a", forgedEntry(fileTag, numbers(1, 1), f.pointer(codec, false, span, stored))})
	}
}

func hostileTrees() []hostile {
	encoder, _ := zstd.NewWriter(nil) // fails only for bad options
	return []hostile{
		{"expansion", "more than its root states", someTotals, bomb},
		{"file beneath a link", "names out of order", someTotals, func(f *forge, outside string) forged {
			return f.dir(named{"a", forgedEntry(linkTag, []byte{0}, counted(outside))}, named{"a", flat("x")(f, "")})
		}},
		{"admitted expansion", "past a limit", vastTotals, bomb},
		{"expansion of a lost block", "more than its root states", merkle.Totals{Dirs: 30}, func(f *forge, _ string) forged {
			lost := flat("lost")(f, "")
			f.blocks = f.blocks[:len(f.blocks)-1]
			return doubling(f, lost)
		}},
		{"dot dot", "illegal name", someTotals, flat("!", "..")},
		{"slash", "illegal name", someTotals, flat("!", "../outside/x")},
		{"unsorted", "names out of order", someTotals, flat("b", "a")},
		{"escapes", "", someTotals, flat(escapes)},
		{"escapes in an error", "names out of order", someTotals, func(f *forge, _ string) forged {
			return f.dir(named{escapes, flat("b", "a")(f, "")})
		}},
		{"false size", "wrong size", someTotals, oneBlock(raw, 100, []byte("short"))},
		{"decompression bomb", "corrupt", someTotals, func(f *forge, _ string) forged {
			return oneBlock(compressed, merkle.BlockSize, encoder.EncodeAll(make([]byte, 32<<20), nil))(f, "")
		}},
		{"vast file", "nothing was written", merkle.Totals{Files: 1, Dirs: 1, Stored: 1 << 62}, func(f *forge, _ string) forged {
			return f.dir(named{"vast", f.vastFile(1)})
		}},
		{"depth", "directories deep", merkle.Totals{Dirs: 2 * merkle.MaxDepth}, func(f *forge, _ string) forged {
			e := forgedFile("x")
			for range merkle.MaxDepth + 100 {
				e = f.dir(named{"d", e})
			}
			return e
		}},
		{"false hard links", "", someTotals, func(f *forge, outside string) forged {
			linked := func(tag byte, text string) forged {
				return forgedEntry(tag|hardLinked, numbers(2, 7, 0), counted(text))
			}
			return f.dir(named{"a", linked(linkTag, outside+"/x")}, named{"b", linked(fileTag, "b")}, named{"c", linked(fileTag, "c")})
		}},
	}
}

func TestHostileTreesDoNoHarm(t *testing.T) {
	t.Parallel()
	for i, tree := range hostileTrees() {
		for j, mode := range []string{"public", "sealed"} {
			if *allHostile || i == j {
				t.Run(tree.name+" "+mode, func(t *testing.T) { newWorld(t).withstand(tree, mode == "sealed") })
			}
		}
	}
}

// withstand mounts a first version, makes tree the second, and tries every command.
func (w world) withstand(tree hostile, sealed bool) {
	ring, key, f := w.ring(1), keys.NewPrivate(), &forge{inner: map[keys.Hash]bool{}}
	node := w.join(ring)
	name := key.Public().String()
	if sealed {
		var err error
		f.read, err = key.Signer().ReadKey()
		w.must(err)
		name = f.read.Reveal()
	}
	publish := func(version int64, past keys.Hash, top forged, totals merkle.Totals) dhash.Signed {
		_, err := node.PutCollectable(w.Context(), f.blocks)
		w.must(err)
		signed := dhash.Sign(key, uint64(version), f.root(version, past, top, totals))
		w.must(node.StoreSigned(w.Context(), signed))
		return signed
	}
	first := publish(1, keys.Hash{}, f.dir(named{"vast", f.vastFile(0)}), merkle.Totals{Files: 1, Dirs: 1, Stored: 1 << 62})
	mount := w.mount(w.reader(ring), name, "--timeout", "1s")
	browse(mount.Dir)

	var past history.History
	record := past.Add(1, first)
	head, blocks, err := past.Encode()
	w.must(err)
	f.blocks = append(append(f.blocks, record), blocks...)
	outside, err := w.bed.Mkdir("outside")
	w.must(err)
	publish(2, head, tree.top(f, outside), tree.totals)

	home, dest := w.publisher(ring), w.bed.Path("copy")
	code, said := w.endure(home, "get", name, dest)
	w.mentions(said, tree.refusal)
	equal(w, "get fails", code != 0, tree.refusal != "")
	if tree.name == "false hard links" {
		equal(w, "the files", w.sh(`cat "$1/b" "$1/c"`, dest), "bc")
	}
	for _, args := range [][]string{
		{"check", name, "--json"}, {"check", key.Public().String()}, {"diff", name + "@1", "@2"},
		{"pin", name, "--timeout", "1s"}, {"log", name}, {"gc"}, {"refresh", mount.Dir},
	} {
		w.endure(home, args...)
	}
	if !browse(mount.Dir) {
		w.Error("the mounted tree has no end")
	}
	w.must(mount.Unmount())
	w.harmless(mount.Process)
	equal(w, "written outside", w.sh(`ls -A "$1"`, outside), "")
}

// Shared subtrees state 50 million entries, and a walk meets twice as many
// of them as the mount has room for.
func TestHostileMountStaysSmall(t *testing.T) {
	if !*allHostile {
		t.Skip("a long walk; use -hostile")
	}
	w := newWorld(t)
	ring, key, f := w.ring(1), keys.NewPrivate(), &forge{inner: map[keys.Hash]bool{}}
	top := forgedFile("x")
	for _, width := range []int{8, 80, 80, 80, 10} {
		entries := make([]named, width)
		for i := range entries {
			entries[i] = named{fmt.Sprintf("%02d", i), top}
		}
		top = f.dir(entries...)
	}
	node := w.join(ring)
	_, err := node.PutCollectable(w.Context(), f.blocks)
	w.must(err)
	totals := merkle.Totals{Files: 44e6, Dirs: 6e6, Stored: 44e6}
	w.must(node.StoreSigned(w.Context(), dhash.Sign(key, 1, f.root(1, keys.Hash{}, top, totals))))

	mount := w.mount(w.reader(ring), key.Public().String())
	left := 800_000
	w.must(filepath.WalkDir(mount.Dir, func(_ string, _ fs.DirEntry, err error) error {
		left--
		if left == 0 {
			return fs.SkipAll
		}
		return err
	}))
	equal(w, "entries left to walk", left, 0)
	var peak int
	_, status, _ := strings.Cut(w.read(fmt.Sprintf("/proc/%d/status", mount.PID())), "VmHWM:")
	_, err = fmt.Sscan(status, &peak)
	w.must(err)
	w.Logf("the mount took %d MiB", peak>>10)
	equal(w, "within 256 MiB", peak < 256<<10, true)
	equal(w, "a walk was refused", strings.Contains(mount.Stderr(), "cannot read the tree"), false)
}

// join returns a member's connection to ring.
func (w world) join(ring *testbed.Ring) *dhash.Node {
	ringKey, err := keys.LoadRing(ring.KeyFile)
	w.must(err)
	node, err := dhash.Open(w.Context(), dhash.Options{Peers: []string{ring.Nodes[0].Addr}, RingKey: ringKey})
	w.must(err)
	w.Cleanup(func() { node.Close() })
	return node
}

// endure runs a command that may fail, but must end and do no harm.
func (w world) endure(home *testbed.Home, args ...string) (code int, stderr string) {
	w.Helper()
	p := w.start(home.Argv(w.bed.CFS, args...)...)
	return w.harmless(p), p.Stderr()
}

func (w world) harmless(p *testbed.Process) (code int) {
	w.Helper()
	state, err := p.Wait()
	w.must(err)
	// This may be the test's own peak, which a child inherits.
	peak := state.SysUsage().(*syscall.Rusage).Maxrss >> 10
	summary := fmt.Sprintf("%s: exit %d, %d MiB, %v of CPU: %.150q", strings.Fields(p.String())[1], state.ExitCode(), peak, state.UserTime(), p.Stderr())
	w.Log(summary)
	code = state.ExitCode()
	if code != 0 && code != 1 || peak > 1024 || strings.ContainsAny(p.Stdout()+p.Stderr(), "\x1b\a\u009b") {
		w.Errorf("a crash, too much memory or an escape sequence in %s", summary)
	}
	return code
}

// browse walks a tree and reads its first files. It reports whether it came to the
// end, or to a directory that cannot be listed.
func browse(dir string) bool {
	const most, read = 20_000, 100
	left := most
	_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		left--
		if left == 0 || err != nil {
			return fs.SkipAll
		}
		if most-left < read && d.Type().IsRegular() {
			if file, err := os.Open(path); err == nil {
				_, _ = io.CopyN(io.Discard, file, 4096)
				file.Close()
			}
		}
		return nil
	})
	return left > 0
}
