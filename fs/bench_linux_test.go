package fs_test

import (
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/fs"
)

// BenchmarkMount measures the mount alone, with every block in memory.
func BenchmarkMount(b *testing.B) {
	needFUSE(b)
	dir := b.TempDir()
	write(b, dir, "big", random(1, 256<<20))
	big, tree := publish(b, dir), publish(b, strings.TrimSpace(run(b, "go env GOROOT")))

	const tar = `tar -cf /dev/zero -C "$1" .` // to /dev/null, tar would read no file
	for _, w := range []struct {
		name, script string
		store        *store
		warm         bool
	}{
		{"cat", `cat "$1/big" >/dev/null`, big, false},
		{"find", `find "$1" -ls >/dev/null`, tree, false},
		{"tar", tar, tree, false},
		{"tar-again", tar, tree, true},
	} {
		b.Run(w.name, func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				mnt, m := w.store.mount(b, fs.Options{})
				if w.warm {
					run(b, w.script, mnt)
				}
				b.StartTimer()
				run(b, w.script, mnt)
				b.StopTimer()
				check(b, m.Unmount())
				b.StartTimer()
			}
		})
	}
}
