package e2e

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
)

// Each packet, in each direction, comes after a copy that does not parse.
func TestMalformedPacketsAreDropped(t *testing.T) {
	w := newWorld(t)
	var count atomic.Int64
	ring := w.tappedRing(w.bed.Home(), &tap{damage: func(packet []byte) []byte {
		switch n := int(count.Add(1)); n % 3 {
		case 0: // Cut short within the header.
			return packet[:min(n%14, len(packet)-1)]
		case 1: // Of an unknown kind.
			packet[1] |= 0x0f
			return packet
		default:
			return []byte(noise(strconv.Itoa(n), n*97%2000))
		}
	}})
	source := w.tree(files{"a": noise("a", 40*block), "sub/b": noise("b", block)})
	w.same(source, w.get(ring.Reader(), w.publish(ring.Publisher(), source)))
	w.must(ring.Nodes[0].Stop())
}

// A copy that turns to noise after its header takes the real packet's place. A
// command may then fail, but in one line, and without a wrong byte or harm to
// the ring.
func TestGarbledMessagesDoNoHarm(t *testing.T) {
	w := newWorld(t)
	var count, oneIn atomic.Uint64
	ring := w.tappedRing(w.bed.Home(), &tap{damage: func(packet []byte) []byte {
		n := count.Add(1)
		random := rand.New(rand.NewPCG(n, 1))
		if rate := oneIn.Load(); rate != 0 && random.Uint64N(rate) == 0 {
			from := random.IntN(len(packet))
			copy(packet[from:], noise(strconv.Itoa(from), len(packet)))
		}
		return packet
	}})
	content := noise(t.Name(), 3*block)
	key := w.publish(ring.Publisher(), w.tree(files{"file": content}))

	for _, rate := range []uint64{1, 10, 40} {
		oneIn.Store(rate)
		source := w.tree(files{"file": noise(strconv.FormatUint(rate, 10), 3*block)})
		cat := w.start(ring.Reader().Argv(w.bed.CFS, "cat", key+"/file", "--timeout", "2s")...)
		publisher := ring.Publisher()
		publish := w.start(publisher.Argv(w.bed.Publish, source)...)
		if w.exitCode(cat) != 0 {
			w.failedInOneLine(cat, exitFailed)
		} else if cat.Stdout() != content {
			t.Errorf("with 1 in %d packets garbled, cat gave wrong bytes", rate)
		}
		if w.exitCode(publish) != 0 {
			w.failedInOneLine(publish, exitFailed)
		}
		oneIn.Store(0)
		w.same(source, w.get(ring.Reader(), w.publish(publisher, source)))
	}
	w.must(ring.Nodes[0].Stop())
}

func TestMalformedBlockIsAnError(t *testing.T) {
	w := newWorld(t)
	content, ring := noise(t.Name(), block), w.ring(1)
	key := w.publish(ring.Publisher(), w.tree(files{"file": content}))

	flipped := 0
	w.must(filepath.WalkDir(ring.Nodes[0].Home.Dir+"/store", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		at := strings.Index(w.read(path), content[:32])
		if at < 0 {
			return nil
		}
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		defer file.Close()
		flipped++
		_, err = file.WriteAt([]byte{^content[0]}, int64(at))
		return err
	}))
	equal(w, "copies damaged", flipped, 1)

	w.refused(exitFailed, "file", ring.Reader().Argv(w.bed.CFS, "cat", key+"/file", "--timeout", "2s"))
	_, err := os.ReadFile(w.mount(ring.Reader(), key, "--timeout", "2s").Dir + "/file")
	w.wantEIO("read", err)
}
