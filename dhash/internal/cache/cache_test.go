package cache

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
)

const blockSize = 8192

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func makeBlocks(seed byte, count int) []keys.Block {
	random := rand.NewChaCha8([32]byte{seed})
	blocks := make([]keys.Block, count)
	for i := range blocks {
		data := make([]byte, blockSize)
		random.Read(data)
		blocks[i] = keys.NewBlock(data)
	}
	return blocks
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open returns a cache with no memory, so that every hit comes from the disk.
func open(t testing.TB, dir string, size int64) *Cache {
	c := Open(Options{Dir: dir, DiskBytes: size})
	t.Cleanup(func() { c.Close() })
	return c
}

// store puts blocks and waits, in virtual time, until they have been written.
func store(c *Cache, blocks []keys.Block) {
	c.Put(blocks)
	time.Sleep(writeDelay)
	synctest.Wait()
}

// hits counts the blocks that c returns, and fails if any of them is wrong.
func hits(t testing.TB, c *Cache, blocks []keys.Block) (n int) {
	t.Helper()
	for _, want := range blocks {
		if got, ok := c.Get(want.Key()); ok {
			n++
			if !bytes.Equal(got.Bytes(), want.Bytes()) {
				t.Fatalf("block %v has the wrong bytes", want.Key())
			}
		}
	}
	return n
}

func wantHits(t testing.TB, c *Cache, blocks []keys.Block, want int) {
	t.Helper()
	if got := hits(t, c, blocks); got != want {
		t.Errorf("found %d of %d blocks, want %d", got, len(blocks), want)
	}
}

func wantWithin(t *testing.T, dir string, limit int64) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	var total int64
	for _, entry := range entries {
		info, err := entry.Info()
		must(t, err)
		total += info.Size()
	}
	if total > limit {
		t.Errorf("the files take %d bytes, want at most %d", total, limit)
	}
}

func TestMemoryKeepsTheNewest(t *testing.T) {
	c := Open(Options{MemoryBytes: 10 * blockSize})
	defer c.Close()
	blocks := makeBlocks(1, 15)
	c.Put(blocks[:10])
	wantHits(t, c, blocks[1:3], 2) // Reading does not renew a block,
	c.Put(blocks[:1])              // but putting it again does.
	c.Put(blocks[10:])
	wantHits(t, c, blocks[:1], 1)
	wantHits(t, c, blocks[1:6], 0)
	wantHits(t, c, blocks[6:], 9)
}

func TestCloseFlushes(t *testing.T) {
	dir, blocks := t.TempDir(), makeBlocks(1, 300)
	for i := range 2 * maxWriteBlocks {
		blocks = append(blocks, keys.NewBlock([]byte(strconv.Itoa(i))))
	}
	c := open(t, dir, 64<<20)
	c.Put(blocks)
	c.Close()
	c.Put(blocks)
	wantHits(t, c, blocks, 0)
	wantHits(t, open(t, dir, 64<<20), blocks, len(blocks))
}

func TestDiskKeepsTheNewestWithinItsSize(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		dir, blocks := t.TempDir(), makeBlocks(1, 500)
		c := open(t, dir, 1<<20)
		for batch := range slices.Chunk(blocks, 37) {
			store(c, batch)
			wantWithin(t, dir, 1<<20)
		}
		for i, block := range blocks {
			if has := c.Has(block.Key()); has != (hits(t, c, blocks[i:i+1]) == 1) {
				t.Errorf("block %d: Has is %v, and Get disagrees", i, has)
			}
		}
		wantHits(t, c, blocks[390:], 110)
		wantHits(t, c, blocks[:372], 0)
	})
}

func TestCachesOfDifferentSizesShareADirectory(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		dir, blocks := t.TempDir(), makeBlocks(1, 400)
		small := open(t, dir, 1<<20)
		store(small, blocks[:50])
		large := open(t, dir, 1<<30)
		wantHits(t, large, blocks[:50], 50)
		store(small, blocks[50:60])
		store(large, blocks[60:390])
		wantHits(t, small, blocks[:390], 390)
		wantHits(t, large, blocks[:390], 390)
		large.Close()
		small.Close()

		small = open(t, dir, 1<<20)
		store(small, blocks[390:])
		wantWithin(t, dir, 1<<20)
		wantHits(t, small, blocks[390:], 10)
		wantHits(t, small, blocks[10:100], 90)
	})
}

func TestDamageHeals(t *testing.T) {
	scribble := func(from int64) func(string) error {
		return func(path string) error {
			data, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			rand.NewChaCha8([32]byte{9}).Read(data[from:])
			return os.WriteFile(path, data, 0o600)
		}
	}
	for name, damage := range map[string]func(path string) error{
		"emptied":           func(path string) error { return os.Truncate(path, 0) },
		"cut short":         func(path string) error { return os.Truncate(path, 10_000) },
		"deleted":           os.Remove,
		"directory deleted": func(path string) error { return os.RemoveAll(filepath.Dir(path)) },
		"all garbage":       scribble(0),
		"garbage head":      scribble(16),
		"garbage body":      scribble(bucketSize),
	} {
		for _, file := range []string{logName, indexName} {
			for _, restart := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s/%s/restart=%v", name, file, restart), func(t *testing.T) {
					bubble.Test(t, func(t *testing.T) {
						dir, blocks := t.TempDir(), makeBlocks(1, 20)
						c := open(t, dir, 16<<20)
						store(c, blocks)
						must(t, damage(filepath.Join(dir, file)))
						if restart {
							c = open(t, dir, 16<<20)
						}
						hits(t, c, blocks)
						store(c, blocks)
						wantHits(t, c, blocks, len(blocks))
						wantHits(t, open(t, dir, 16<<20), blocks, len(blocks))
					})
				})
			}
		}
	}
}

func TestUnusableDirectoryWarnsOnceAndMemoryServes(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		dir, blocks := filepath.Join(t.TempDir(), "cache"), makeBlocks(1, 4)
		must(t, os.WriteFile(dir, nil, 0o600))
		var log bytes.Buffer
		c := Open(Options{Dir: dir, DiskBytes: 1 << 20, MemoryBytes: 1 << 20, Logger: slog.New(slog.NewTextHandler(&log, nil))})
		defer c.Close()
		time.Sleep(retryDelay)
		store(c, blocks[:2])
		wantHits(t, c, blocks, 2)
		if strings.Count(log.String(), "\n") != 1 || !strings.Contains(log.String(), dir) {
			t.Errorf("want one warning that names the directory, got %q", &log)
		}
		must(t, os.Remove(dir))
		time.Sleep(retryDelay)
		store(c, blocks[2:])
		wantHits(t, open(t, dir, 1<<20), blocks[2:], 2)
	})
}

func TestReadOnlyFilesServeHits(t *testing.T) {
	dir, blocks := t.TempDir(), makeBlocks(1, 4)
	c := open(t, dir, 1<<20)
	c.Put(blocks)
	c.Close()
	must(t, os.Truncate(filepath.Join(dir, logName), 3*blockSize))
	log, err := openReadOnlyLog(dir)
	must(t, err)
	defer log.close()
	wantHits(t, &Cache{memory: newMemory(0, 0), disk: &disk{log: log}, spill: new(spill)}, blocks, 3)
}

func TestFullDiskReusesItsSpace(t *testing.T) {
	var limit syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	restore := func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit)) }
	defer restore()
	bubble.Test(t, func(t *testing.T) {
		blocks := makeBlocks(1, 400)
		c := open(t, t.TempDir(), 64<<20)
		must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: limit.Max}))
		for batch := range slices.Chunk(blocks[:200], 10) {
			store(c, batch)
		}
		restore()
		wantHits(t, c, blocks[:50], 0)
		wantHits(t, c, blocks[150:200], 50)
		store(c, blocks[200:])
		wantHits(t, c, blocks[200:], 200)
	})
}

func TestQueueDropsRatherThanWaits(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		stalled, written := make(chan struct{}), 0
		q := startQueue(func(blocks []keys.Block) { <-stalled; written += len(blocks) * blockSize }, maxQueued)
		blocks := makeBlocks(1, 64)
		for range 2 * maxQueued / (len(blocks) * blockSize) {
			q.add(blocks)
		}
		close(stalled)
		q.close()
		if written != maxQueued {
			t.Errorf("wrote %d bytes, want %d", written, maxQueued)
		}
	})
}

func TestProcessesShareOneCache(t *testing.T) {
	const processes, each = 4, 200
	if dir := os.Getenv("CACHE_TEST_DIR"); dir != "" {
		c, blocks := open(t, dir, 1<<30), makeBlocks(os.Getenv("CACHE_TEST_SEED")[0], each)
		for batch := range slices.Chunk(blocks, 10) {
			c.Put(batch)
			hits(t, c, blocks)
		}
		return
	}
	dir := t.TempDir()
	var children []*exec.Cmd
	var blocks []keys.Block
	for i := range byte(processes) {
		child := exec.Command(os.Args[0], "-test.run=^TestProcessesShareOneCache$")
		child.Env = append(os.Environ(), "CACHE_TEST_DIR="+dir, "CACHE_TEST_SEED="+string('a'+i))
		must(t, child.Start())
		children = append(children, child)
		blocks = append(blocks, makeBlocks('a'+i, each)...)
	}
	for _, child := range children {
		must(t, child.Wait())
	}
	// Two writers can take the same slot at the same instant, and lose a block.
	if got := hits(t, open(t, dir, 1<<30), blocks); got < len(blocks)-2 {
		t.Errorf("found %d of %d blocks", got, len(blocks))
	}
}

func TestFileFormatNeverChanges(t *testing.T) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("the golden index is little-endian")
	}
	dir := t.TempDir()
	c := open(t, dir, minDiskBytes)
	c.Put([]keys.Block{keys.NewBlock([]byte("hello")), keys.NewBlock([]byte("abc"))})
	c.Close()
	index := make([]byte, 1024)
	copy(index, "cfscach1")
	for offset, word := range map[int]uint64{
		8: 1024, 16: 8, 24: 8,
		2 * 128: 0x2cf24dba5fb00000, 2*128 + 8: 5,
		6 * 128: 0xba7816bf8f010000, 6*128 + 8: 5<<22 | 3,
	} {
		binary.LittleEndian.PutUint64(index[offset:], word)
	}
	for name, want := range map[string][]byte{"v1.blocks": []byte("helloabc"), "v1.index": index} {
		if got, err := os.ReadFile(filepath.Join(dir, name)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s holds %x (error %v), want %x", name, got, err, want)
		}
	}
}

// FuzzIndex checks that the cache recovers whatever its index holds.
func FuzzIndex(f *testing.F) {
	f.Add(uint16(0), []byte("not an index"))
	f.Add(uint16(16), bytes.Repeat([]byte{0xff}, 1000))
	f.Add(uint16(1024), []byte{1})
	f.Fuzz(func(t *testing.T, offset uint16, patch []byte) {
		dir, blocks := t.TempDir(), makeBlocks(1, 2)
		c := open(t, dir, minDiskBytes)
		c.Put(blocks)
		c.Close()
		file, err := os.OpenFile(filepath.Join(dir, indexName), os.O_WRONLY, 0)
		must(t, err)
		defer file.Close()
		_, err = file.WriteAt(patch, int64(offset))
		must(t, err)
		c = open(t, dir, minDiskBytes)
		hits(t, c, blocks)
		c.Put(blocks[:1])
		c.Close()
		wantHits(t, open(t, dir, minDiskBytes), blocks[:1], 1)
	})
}

func BenchmarkOpen(b *testing.B) {
	dir := b.TempDir()
	for b.Loop() {
		Open(Options{Dir: dir, DiskBytes: 4 << 30}).Close()
	}
}

// BenchmarkWrite measures the writer alone, on 128 MiB into an empty cache.
func BenchmarkWrite(b *testing.B) {
	blocks := makeBlocks(1, 16384)
	b.SetBytes(int64(len(blocks)) * blockSize)
	for b.Loop() {
		d := openDisk(b.TempDir(), 4<<30, slog.Default())
		for batch := range slices.Chunk(blocks, writeBytes/blockSize) {
			d.write(batch)
		}
		b.StopTimer()
		d.close()
		must(b, os.RemoveAll(d.dir))
		b.StartTimer()
	}
}
