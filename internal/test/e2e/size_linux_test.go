package e2e

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// The sizes at which a file's tree changes shape, from docs/reference/format.md.
const (
	inlineBytes = 256
	topFanout   = 32
	lowFanout   = 224
	highFanout  = 160
)

func TestFilesOfBoundarySizesComeBackWhole(t *testing.T) {
	w := newWorld(t)
	content := noise(t.Name(), lowFanout*block+1)
	contents := files{"empty": "", "empty too": "", "1": "x"}
	for _, edge := range []int{inlineBytes, block, topFanout * block, lowFanout * block} {
		for size := edge - 1; size <= edge+1; size++ {
			contents[strconv.Itoa(size)] = content[:size]
		}
	}
	for _, blocks := range []int{topFanout - 1, lowFanout - 1} {
		contents[strconv.Itoa(blocks*block)] = content[:blocks*block]
	}
	w.roundTrip(w.tree(contents))
}

// Files that fill an upper index block have 280 MiB. Here every other pointer
// is a hole, and only the ends of each lower index block are read.
func TestHugeFileReadsAcrossItsIndexBlocks(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	const top, full = topFanout * lowFanout, highFanout * lowFanout
	source, home := w.memoryTree(), w.bed.Home()
	counts := []int{top - 1, top, top + 1, full - 1, full, full + 1}
	for _, pointers := range counts {
		file, err := os.Create(fmt.Sprint(source, "/", pointers))
		w.must(err)
		for i := 0; i < pointers && err == nil; i += 2 {
			_, err = file.WriteAt([]byte(strconv.Itoa(i/lowFanout)), int64(i)*block)
		}
		w.must(errors.Join(err, file.Truncate(int64(pointers)*block), file.Close()))
	}
	mount := w.mount(home, w.publish(home, source))
	for _, pointers := range counts {
		name := fmt.Sprint("/", pointers)
		equal(w, "size of "+name, w.lstat(mount.Dir+name).Size, int64(pointers)*block)
		for edge := lowFanout; edge <= full; edge += lowFanout {
			want, wantErr := readRange(source+name, (edge-2)*block, 4*block)
			got, err := readRange(mount.Dir+name, (edge-2)*block, 4*block)
			if got != want || !errors.Is(err, wantErr) {
				t.Fatalf("%s differs around block %d: %d bytes and %v, want %d and %v", name, edge, len(got), err, len(want), wantErr)
			}
		}
	}
}

func TestHolesAreNeitherReadNorWritten(t *testing.T) {
	w := newWorld(t)
	source := w.tree(nil)
	w.sh(`truncate -s 5G "$1"; printf x >> "$1"`, source+"/hole")
	var wire tap
	ring := w.tappedRing(w.bed.Home(), &wire)

	// The kernel adds a child's reads to those of the shell that waited for it.
	publisher := ring.Publisher()
	publisher.Prefix = []string{"sh", "-ec", `"$@"; cat /proc/$$/io >&2`, "sh"}
	key, report, _ := w.publishAndReport(publisher, source)
	match := regexp.MustCompile(`rchar: (\d+)`).FindStringSubmatch(report)
	if match == nil {
		t.Fatalf("no count of bytes read in:\n%s", report)
	}
	read, err := strconv.ParseInt(match[1], 10, 64)
	w.must(err)
	for what, bytes := range map[string]int64{"read": read, "sent": wire.toNode.Load(), "stored": w.stored(publisher)} {
		if bytes == 0 || bytes > mib {
			t.Errorf("%s %d bytes for a hole and one byte", what, bytes)
		}
	}

	mount := w.mount(ring.Reader(), key)
	w.same(source, mount.Dir)
	across, err := readRange(mount.Dir+"/hole", 1<<32-block, 2*block)
	w.must(err)
	equal(w, "bytes other than zero around 4 GiB", strings.Trim(across, "\x00"), "")
	if sectors := w.lstat(mount.Dir + "/hole").Blocks; sectors*512 > block {
		t.Errorf("the file takes %d sectors", sectors)
	}
}

func TestHugeDirectoryListsInFullAndLooksUpCheaply(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	const count, huge = 200_000, "/huge/"
	source, home := w.memoryTree(), w.bed.Home()
	w.fill(source+huge, count)
	key := w.publish(home, source)

	mount := w.mount(home, key)
	dir := w.open(mount.Dir + huge)
	want := []string{".", ".."}
	for i := range count {
		want = append(want, longName(i))
	}
	for _, pass := range []string{"first", "rewound"} {
		names := w.entries(dir)
		equal(w, pass+" listing's length", len(names), len(want))
		for i, name := range names {
			if name != want[i] {
				t.Fatalf("name %d of the %s listing is %q", i, pass, name)
			}
		}
		_, err := dir.Seek(0, io.SeekStart)
		w.must(err)
	}

	var wire tap
	cold := w.mount(w.tappedRing(home, &wire).Reader(), key)
	w.lstat(cold.Dir + huge + longName(count*2/3))
	// The directory has about 7,000 blocks. The count includes the mount's start.
	if fetched := wire.fromNode.Load(); fetched > 8*block {
		t.Errorf("one stat fetched %d bytes, or %d blocks", fetched, fetched/block)
	}
}
