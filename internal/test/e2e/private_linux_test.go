package e2e

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
)

// The public tree is the control: the same search must find all of it.
func TestPrivateTreeLeavesNoPlaintextOnANode(t *testing.T) {
	t.Parallel()
	const dir, name, tiny = "confidential-dir", "confidential-name", "confidential tiny contents"
	// Each secret occurs several times, since the end of a packet may cut one.
	// Noise does not compress, so a public tree stores it as it is.
	const marker = "confidential run"
	first, large := files{}, ""
	for i := range 40 {
		large += marker + noise(strconv.Itoa(i), 8000)
		first[dir+strconv.Itoa(i%4)+"/"+name+strconv.Itoa(i)] = tiny
	}
	secrets := map[string]string{
		"a directory's name": dir, "a file's name": name, "a tiny file": tiny, "a large file": marker,
	}
	for mode, private := range map[string]bool{"public": false, "private": true} {
		t.Run(mode, func(t *testing.T) {
			w := newWorld(t)
			var (
				mu      sync.Mutex
				packets []byte
			)
			home := w.bed.Home()
			ring := w.tappedRing(home, &tap{watch: func(packet []byte) {
				mu.Lock()
				defer mu.Unlock()
				packets = append(packets, packet...)
			}})
			source, publisher := w.tree(first), ring.Publisher()
			key := w.publish(publisher, "--"+mode, source)
			// The second version is as private as the first without being told.
			w.write(source, files{"large": large})
			equal(w, "the second version's key", w.publish(publisher, source), key)
			w.same(source, w.get(ring.Reader(), key))
			w.must(ring.Running()[0].Stop())

			mu.Lock()
			defer mu.Unlock()
			for place, data := range map[string][]byte{"packets": packets, "files": w.allBytes(home.Dir)} {
				for what, secret := range secrets {
					if found := bytes.Contains(data, []byte(secret)); found == private {
						t.Errorf("%s is in the node's %s: %v", what, place, found)
					}
				}
			}
		})
	}
}

// allBytes joins the paths and contents of all files beneath dir.
func (w world) allBytes(dir string) (all []byte) {
	w.Helper()
	w.must(filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return err
		}
		data, err := os.ReadFile(path)
		all = append(append(all, path...), data...)
		return err
	}))
	return all
}
