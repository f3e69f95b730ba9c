package merkle

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/cooperative-fs/cfs/keys"
)

func roundTrip(t tester, dir string) (*Reader, Built) {
	t.Helper()
	m := newMemory()
	built := build(t, m, dir, BuildOptions{})
	equal(t, "omitted", omitted(built.Skipped)+omitted(built.Withheld), "")
	r := NewReader(m, Root{})
	compare(t, r, built.Tree, dir)
	return r, built
}

func TestSizesAtEveryBoundary(t *testing.T) {
	dir, total := t.TempDir(), int64(0)
	write(t, dir, "empty", nil)
	for i, boundary := range []int{1, maxInline, BlockSize, maxByteTop * BlockSize, 2 * segmentBytes, lowFanout * BlockSize} {
		for size := boundary - 1; size <= boundary+1; size++ {
			write(t, dir, fmt.Sprint(size), random(byte(i), size))
			total += int64(size)
		}
	}
	_, built := roundTrip(t, dir)
	equal(t, "totals", built.Totals, Totals{Files: 19, Dirs: 1, Bytes: total, Stored: total})
}

func TestOddNamesTimesModesAndLinks(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"\xfe", "\xff", "a\nb", strings.Repeat("n", MaxName), "\u00e9", "e\u0301", "A", "a/a/a"} {
		write(t, dir, name, []byte(name))
	}
	for i, when := range []time.Time{
		time.Date(1960, 1, 1, 0, 0, 0, 1, time.UTC), time.Unix(-2, 5e8), time.Unix(0, 0),
		time.Unix(1<<31, 7), time.Date(2300, 1, 1, 0, 0, 0, 999999999, time.UTC),
	} {
		setTime(t, write(t, dir, fmt.Sprint("time", i), nil), when)
	}
	for i, mode := range []fs.FileMode{0o400, 0o777 | fs.ModeSticky, 0o755 | fs.ModeSetgid, 0o755 | fs.ModeSetuid} {
		check(t, os.Chmod(write(t, dir, fmt.Sprint("mode", i), nil), mode))
	}
	for name, target := range map[string]string{"dangling": "nowhere", "absolute": dir, "loop": "loop", "long": strings.Repeat("t", maxTarget)} {
		check(t, os.Symlink(target, filepath.Join(dir, name)))
	}
	check(t, os.Mkdir(filepath.Join(dir, "empty"), 0o700))
	roundTrip(t, dir)
}

func TestXattrs(t *testing.T) {
	dir := t.TempDir()
	want := []Xattr{{"user.a", []byte{}}, {"user.b", random(1, 2000)}}
	path := write(t, dir, "file", nil)
	for _, attr := range slices.Backward(want) {
		setXattr(t, path, attr.Name, attr.Value)
	}
	setXattr(t, dir, "user.top", []byte("v"))
	r, built := roundTrip(t, dir)
	for e, want := range map[Entry][]Xattr{find(t, r, built.Tree, "file"): want, built.Tree: {{"user.top", []byte("v")}}} {
		got, err := r.Xattrs(t.Context(), e)
		check(t, err)
		equal(t, "attributes", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func TestHugeHoleCostsNothing(t *testing.T) {
	const size = 5 << 30
	dir, m := t.TempDir(), newMemory()
	f, err := os.Create(filepath.Join(dir, "sparse"))
	check(t, err)
	defer f.Close()
	_, err = f.WriteAt([]byte{7}, size)
	check(t, err)

	built := build(t, m, dir, BuildOptions{})
	equal(t, "blocks", m.put, 2)
	r := NewReader(m, Root{})
	file := find(t, r, built.Tree, "sparse")
	equal(t, "stored", file.Stored(), 1)
	p := []byte{1, 1, 1}
	n, err := r.ReadAt(t.Context(), file, p, size-1)
	wantError(t, "read past the end", err, io.EOF)
	equal(t, "last bytes", string(p[:n]), "\x00\x07")
}

func TestEncodingIsCanonical(t *testing.T) {
	data := slices.Concat(make([]byte, 5*BlockSize+4096), text(100), make([]byte, 2*segmentBytes), text(9000), make([]byte, 30000))
	var tops []Entry
	for i, names := range [][]string{{"a", "b", "c"}, {"c", "b", "a"}} {
		dir := t.TempDir()
		path := write(t, dir, names[0], data)
		if i == 1 { // the same bytes, with holes where the first has zeros
			f, err := os.Create(path)
			check(t, err)
			check(t, f.Truncate(int64(len(data))))
			for off := 0; off+4096 <= len(data); off += 4096 {
				if page := data[off : off+4096]; !bytes.Equal(page, zeros[:4096]) {
					_, err = f.WriteAt(page, int64(off))
					check(t, err)
				}
			}
			check(t, f.Close())
		}
		for _, name := range names[1:] {
			check(t, os.Link(path, filepath.Join(dir, name)))
		}
		setTime(t, path, time.Unix(1, 0))
		setTime(t, dir, time.Unix(1, 0))
		_, built := roundTrip(t, dir)
		tops = append(tops, built.Tree)
	}
	equal(t, "top", tops[0], tops[1])
}

func TestHardLinksAreCountedInsideTheTree(t *testing.T) {
	outer := t.TempDir()
	dir := filepath.Join(outer, "tree")
	three, one, two := write(t, dir, "a/1", text(9000)), write(t, dir, "b/one", nil), write(t, dir, "two", text(9000))
	for name, target := range map[string]string{"a/2": three, "b/3": three, "excluded": three, "../3": three, "../1": one, "too": two} {
		check(t, os.Link(target, filepath.Join(dir, name)))
	}
	m := newMemory()
	top, r := build(t, m, dir, BuildOptions{Exclude: []string{"excluded"}}).Tree, NewReader(m, Root{})
	ids := map[uint64]int{}
	for path, links := range map[string]uint32{"a/1": 3, "a/2": 3, "b/3": 3, "b/one": 1, "two": 2, "too": 2} {
		e := find(t, r, top, path)
		equal(t, path, e.Links, links)
		equal(t, path+" is linked", e.LinkID != 0, links > 1)
		ids[e.LinkID]++
	}
	equal(t, "distinct ids", len(ids), 3)
}

func TestPathsBeyondPathMax(t *testing.T) {
	dir, m := t.TempDir(), newMemory()
	root, err := os.OpenRoot(dir)
	check(t, err)
	defer root.Close()
	deep := strings.Repeat(strings.Repeat("d", 200)+"/", 30)
	check(t, root.MkdirAll(deep, 0o755))
	check(t, root.WriteFile(deep+"file", []byte("deep"), 0o644))
	top, r := build(t, m, dir, BuildOptions{}).Tree, NewReader(m, Root{})
	equal(t, "contents", string(contents(t, r, find(t, r, top, deep+"file"))), "deep")
}

func TestSpecialAndUnreadableFilesAreSkipped(t *testing.T) {
	dir, m := t.TempDir(), newMemory()
	write(t, dir, "kept", nil)
	check(t, unix.Mkfifo(filepath.Join(dir, "fifo"), 0o644))
	want := "fifo"
	if os.Geteuid() != 0 {
		check(t, os.Chmod(write(t, dir, "locked", nil), 0))
		check(t, os.Mkdir(filepath.Join(dir, "shut"), 0))
		want += " locked shut"
	} else if unix.Mknod(filepath.Join(dir, "null"), unix.S_IFCHR|0o666, 0x103) == nil {
		want += " null"
	}
	built := build(t, m, dir, BuildOptions{})
	equal(t, "skipped", omitted(built.Skipped), want)
	equal(t, "kept", paths(t, NewReader(m, Root{}), built.Tree), "kept")
}

func TestSecretsAreWithheld(t *testing.T) {
	dir, m := t.TempDir(), newMemory()
	write(t, dir, "kept", nil)
	token := write(t, dir, "home/token", random(1, 1000))
	check(t, os.Link(token, filepath.Join(dir, "alias")))
	check(t, keys.NewRing(keys.RingSettings{}).Save(filepath.Join(dir, "ring")))
	_, _, err := keys.LoadOrCreatePrivate(filepath.Join(dir, "key"))
	check(t, err)
	key, err := os.ReadFile(filepath.Join(dir, "key"))
	check(t, err)
	write(t, dir, "padded", append(key, random(2, 3*segmentBytes)...))
	home := filepath.Join(t.TempDir(), "link")
	check(t, os.Symlink(filepath.Dir(token), home))

	opts := BuildOptions{Withhold: []string{home, token, filepath.Join(dir, "missing")}}
	built := build(t, m, dir, opts)
	equal(t, "withheld", omitted(built.Withheld), "alias home key padded ring")
	equal(t, "kept", paths(t, NewReader(m, Root{}), built.Tree), "kept")
	equal(t, "blocks", m.put, 1)

	_, err = Build(t.Context(), m, home, opts)
	wantError(t, "build the home", err, errPrivate)
}

func TestMountTable(t *testing.T) {
	const table = `30 1 0:40 / /data/my\040tree/a/mnt ro shared:1 - fuse.cfs key ro
31 1 0:41 / /data/my\040tree/other rw - ext4 /dev/vda rw
32 1 0:42 / /data/my\040tree2/mnt ro - fuse.cfs key ro
33 1 0:43 / /data/my\040tree ro - fuse.cfs key ro
`
	f := filter{mounts: parseMounts(table, "/data/my tree")}
	equal(t, "mounts", fmt.Sprint(f.mounts), "map[mnt:[a/mnt]]")
	top := &directory{}
	equal(t, "mnt", f.isMount(top, "mnt"), false)
	equal(t, "a/mnt", f.isMount(&directory{parent: top, name: "a", depth: 1}, "mnt"), true)
}

// A meddler is a sink that acts whenever a batch arrives.
type meddler struct {
	*memory
	act func() error
}

func (m meddler) PutBlocks(ctx context.Context, blocks []keys.Block) error {
	if err := m.act(); err != nil {
		return err
	}
	return m.memory.PutBlocks(ctx, blocks)
}

// overflow is more than the builder can read while its sink is stuck.
const overflow = (putCalls + 2) * putBytes

func TestFileThatChangesIsReadAgainOrNamed(t *testing.T) {
	data := random(1, overflow)
	for name, tc := range map[string]struct {
		change  func(path string) error
		skipped string
	}{
		"grows":    {change: func(path string) error { return os.Truncate(path, overflow+5) }},
		"shrinks":  {change: func(path string) error { return os.Truncate(path, 5) }},
		"vanishes": {os.Remove, "file"},
		"turns into a FIFO": {func(path string) error {
			os.Remove(path)
			return unix.Mkfifo(path, 0o644)
		}, "file"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, m := t.TempDir(), newMemory()
			path := write(t, dir, "file", data)
			built := build(t, meddler{m, sync.OnceValue(func() error { return tc.change(path) })}, dir, BuildOptions{})
			equal(t, "skipped", omitted(built.Skipped), tc.skipped)
			if r := NewReader(m, Root{}); tc.skipped == "" {
				want, err := os.ReadFile(path)
				check(t, err)
				equal(t, "same bytes", bytes.Equal(contents(t, r, find(t, r, built.Tree, "file")), want), true)
			}
		})
	}
}

func TestFileThatNeverRestsIsSkipped(t *testing.T) {
	dir := t.TempDir()
	path := write(t, dir, "log", random(1, overflow))
	touch := func() error { return os.Chtimes(path, time.Time{}, time.Now()) }
	built := build(t, meddler{newMemory(), touch}, dir, BuildOptions{})
	equal(t, "skipped", fmt.Sprint(built.Skipped), fmt.Sprint([]Omission{{"log", errChanged.Error()}}))
}

func TestFailuresEndTheBuild(t *testing.T) {
	dir := t.TempDir()
	file := write(t, dir, "a/file", random(1, 2*putBytes))
	_, err := Build(t.Context(), meddler{newMemory(), func() error { return errUnreachable }}, dir, BuildOptions{})
	wantError(t, "failing sink", err, errUnreachable)

	ctx, cancel := context.WithCancel(t.Context())
	_, err = Build(ctx, meddler{newMemory(), func() error { cancel(); return nil }}, dir, BuildOptions{})
	wantError(t, "cancelled", err, context.Canceled)

	_, err = Build(t.Context(), newMemory(), filepath.Join(dir, "missing"), BuildOptions{})
	wantError(t, "missing directory", err, fs.ErrNotExist)
	_, err = Build(t.Context(), newMemory(), file, BuildOptions{})
	wantError(t, "file", err, unix.ENOTDIR)
}

func TestProgressLearnsTheSizeOfASlowBuild(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "a/big", random(1, overflow))
	write(t, dir, "b/small", text(10))
	scanned := make(chan struct{})
	var first, last Progress
	build(t, meddler{newMemory(), func() error { <-scanned; return nil }}, dir, BuildOptions{Progress: func(p Progress) {
		last = p
		if p.Scanned && !first.Scanned {
			first = p
			close(scanned)
		}
	}})
	equal(t, "bytes seen while stuck", first.BytesSeen, overflow+10)
	equal(t, "unfinished while stuck", first.BytesDone < overflow, true)
	equal(t, "last", last, Progress{2, 2, overflow + 10, overflow + 10, true})
}

// fileBytes draws a mix of zeros, text and noise.
func fileBytes(longestRun int) *rapid.Generator[[]byte] {
	run := rapid.Custom(func(t *rapid.T) []byte {
		size := rapid.IntRange(0, longestRun).Draw(t, "size")
		switch kind := rapid.ByteMax(3).Draw(t, "kind"); kind {
		case 0:
			return make([]byte, size)
		case 1:
			return text(size)
		default:
			return random(kind, size)
		}
	})
	return rapid.Map(rapid.SliceOfN(run, 0, 8), func(runs [][]byte) []byte { return slices.Concat(runs...) })
}

func TestRandomTreesRoundTrip(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("names that are not UTF-8 need Linux")
	}
	base := t.TempDir()
	name := rapid.Map(rapid.SliceOfN(rapid.Byte(), 1, MaxName), func(b []byte) string { return string(b) }).Filter(validName)
	rapid.Check(t, func(t *rapid.T) {
		top := filepath.Join(base, "top")
		check(t, os.Mkdir(top, 0o755))
		defer os.RemoveAll(top)
		dirs := []string{top}
		for _, name := range rapid.SliceOfNDistinct(name, 0, 15, rapid.ID).Draw(t, "names") {
			dir := rapid.SampledFrom(dirs).Draw(t, "dir")
			path := filepath.Join(dir, name)
			switch rapid.IntRange(0, 3).Draw(t, "type") {
			case 0:
				check(t, os.Mkdir(path, 0o755))
				dirs = append(dirs, path)
			case 1:
				check(t, os.Symlink(strings.Repeat("t", rapid.IntRange(1, maxTarget).Draw(t, "target")), path))
			default:
				write(t, dir, name, fileBytes(20000).Draw(t, "bytes"))
				check(t, unix.Chmod(path, 0o400|rapid.Uint32Max(0o7777).Draw(t, "mode")))
			}
			setTime(t, path, time.Unix(rapid.Int64Range(-4e8, 11e9).Draw(t, "s"), rapid.Int64Range(0, 1e9-1).Draw(t, "ns")))
		}
		roundTrip(t, top)
	})
}
