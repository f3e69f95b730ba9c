package fs_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/fs/internal/elftest"
)

func readAt(t *testing.T, fsys *fs.FS, name string, off int64) {
	f, err := fsys.Open(name)
	check(t, err)
	defer f.Close()
	_, err = f.(io.ReaderAt).ReadAt(make([]byte, 100), off)
	check(t, err)
}

// load touches a library as a loader does: its head, its dynamic section, its code.
func load(t *testing.T, fsys *fs.FS, name string, code int64) {
	for _, off := range []int64{0, elftest.Head + code, code / 2} {
		readAt(t, fsys, name, off)
	}
}

func TestLibrariesAreFetchedWithoutTheirDebuggingSections(t *testing.T) {
	const libraries, code, debug = 12, 300 << 10, 2 << 20
	dir := t.TempDir()
	var needed []string
	for i := range libraries {
		name := fmt.Sprintf("lib%d.so.1", i)
		needed = append(needed, name)
		write(t, dir, "opt/lib/"+name+".0", append(elftest.File(random(i, code), ""), random(100+i, debug)...))
		check(t, os.Symlink(name+".0", filepath.Join(dir, "opt/lib", name)))
		write(t, dir, fmt.Sprintf("opt/lib/unused%d.so.1", i), elftest.File(random(200+i, code), ""))
	}
	write(t, dir, "bin/tool", elftest.File(random(-1, code), "/nowhere:$ORIGIN/../opt/lib", needed...))
	check(t, os.Chmod(filepath.Join(dir, "bin/tool"), 0o755))
	s := publish(t, dir)

	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls", l.stalls(func() {
			load(t, fsys, "bin/tool", code)
			for _, name := range needed {
				load(t, fsys, "opt/lib/"+name, code)
			}
		}), libraries) // unaided, each takes four
		atMost(t, "bytes", l.settle(), 2*(libraries+1)*code)
	})
	s.far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		readAt(t, fsys, "bin/tool", 0)
		atMost(t, "bytes of a look at the head", l.settle(), 100<<10)
	})
}

func TestKindsAndFoldersThatAreNeverOpenedAreNotGuessed(t *testing.T) {
	const packages, modules, size = 30, 10, 6000
	dir := t.TempDir()
	var program []string
	rng := rand.New(rand.NewPCG(1, 1))
	for _, p := range rng.Perm(packages) {
		for _, m := range rng.Perm(modules) {
			for i, form := range []string{"p%d/built/m%d.code", "p%d/m%d.source", "p%d/checks/m%d.code"} {
				name := fmt.Sprintf(form, p, p*modules+m)
				write(t, dir, name, random(3*(p*modules+m)+i, size*(1+4*min(i, 1))))
				if i == 0 {
					program = append(program, name)
				}
			}
		}
	}
	publish(t, dir).far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		atMost(t, "stalls", l.stalls(func() {
			for _, name := range program {
				read(t, fsys, name, size)
			}
		}), packages/2) // unaided, each package takes a dozen
		atMost(t, "bytes", l.settle(), 3*len(program)*size) // of eleven times as many
	})
}

func TestGuessesStopWhenTheyAreNotUsed(t *testing.T) {
	const files, size = 600, 32 << 10
	dir := t.TempDir()
	for i := range files {
		write(t, dir, fmt.Sprintf("%03d.data", i), random(i, size))
	}
	publish(t, dir).far(t, func(t *testing.T, fsys *fs.FS, l *link) {
		for _, i := range []int{500, 20, 300, 100} {
			read(t, fsys, fmt.Sprintf("%03d.data", i), size)
		}
		atMost(t, "bytes", l.settle(), 3<<20)
	})
}
