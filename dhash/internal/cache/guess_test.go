package cache

import (
	"io/fs"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/bubble"
	"github.com/cooperative-fs/cfs/keys"
)

// guess is like store, for guesses.
func guess(c *Cache, blocks []keys.Block) {
	c.PutGuesses(blocks)
	time.Sleep(writeDelay)
	synctest.Wait()
}

func treeBytes(t *testing.T, dir string) (total int64) {
	must(t, filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			total += info.Size()
		}
		return err
	}))
	return total
}

func TestGuessesEvictOnlyGuessesFromMemory(t *testing.T) {
	c := Open(Options{MemoryBytes: 10 * blockSize, GuessBytes: 5 * blockSize})
	defer c.Close()
	used, guesses := makeBlocks(1, 8), makeBlocks(2, 100)
	c.Put(used)
	c.PutGuesses(guesses)
	wantHits(t, c, used, 8)
	wantHits(t, c, guesses[:93], 0)
	wantHits(t, c, guesses[93:], 7) // their own room, and what used blocks left
}

func TestGuessesTakeOnlyTheDiskThatUsedBlocksLeave(t *testing.T) {
	bubble.Test(t, func(t *testing.T) {
		const size = 1 << 20
		dir, used := t.TempDir(), makeBlocks(0, 120)
		c := open(t, dir, size)
		for i, some := range slices.Collect(slices.Chunk(used, 10)) {
			guess(c, makeBlocks(byte(1+i), 200))
			afterGuesses := treeBytes(t, dir)
			store(c, some)
			if total := max(afterGuesses, treeBytes(t, dir)); total > size {
				t.Fatalf("the files take %d bytes, want at most %d", total, size)
			}
		}
		wantHits(t, c, used, len(used))
	})
}

func TestGuessThatIsReadStaysLikeAnyUsedBlock(t *testing.T) {
	for name, memory := range map[string]int64{"from memory": 10 * blockSize, "from disk": 0} {
		t.Run(name, func(t *testing.T) {
			bubble.Test(t, func(t *testing.T) {
				c := Open(Options{Dir: t.TempDir(), DiskBytes: 1 << 20, GuessBytes: memory})
				defer c.Close()
				blocks := makeBlocks(1, 10)
				guess(c, blocks)
				wantHits(t, c, blocks[:4], 4)
				guess(c, makeBlocks(2, 300))
				wantHits(t, c, blocks[:4], 4)
				wantHits(t, c, blocks[4:], 0)
				if guessed, used := c.Guesses(); guessed != 310*blockSize || used != 4*blockSize {
					t.Errorf("counted %d blocks guessed and %d used, want 310 and 4", guessed/blockSize, used/blockSize)
				}
			})
		})
	}
}

func TestGuessesOutlastTheirProcessButCountOnlyInIt(t *testing.T) {
	dir, blocks := t.TempDir(), makeBlocks(1, 10)
	first := Open(Options{Dir: dir, DiskBytes: 1 << 20, GuessBytes: 1 << 20})
	first.PutGuesses(blocks)
	first.Close()
	second := open(t, dir, 1<<20)
	wantHits(t, second, blocks, 10)
	if guessed, used := second.Guesses(); guessed != 0 || used != 0 {
		t.Errorf("counted %d bytes guessed and %d used, want none", guessed, used)
	}
}
