package main

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
)

// A service is a system that lets a reader mount an input.
type service struct {
	name  string
	needs []string
	ours  bool
	serve func(context.Context, *scope, *input) (mounter, error)
}

// A mounter makes a new reader with an empty cache, and returns its folder.
type mounter func(context.Context, *scope) (string, error)

// A workload reads a mounted tree that should match want.
type workload struct {
	read    func(ctx context.Context, s *scope, dir string, want manifest) error
	content bool // it reads the files, and not only their metadata
	warm    bool // its second pass is the one timed
	// part, if set, is the only folder that it sees.
	part string
	// before, if set, readies the mount, and is not timed.
	before func(dir string) error
	// check, if set, compares what was read, where all would take too long.
	check func(ctx context.Context, s *scope, source, dir string) error
}

var (
	coldCat   = workload{read: cat, content: true}
	coldFind  = workload{read: find}
	coldTar   = workload{read: tar, content: true}
	secondTar = workload{read: tar, content: true, warm: true}
	compiling = workload{read: compile, content: true}
)

// reading is the contender that does w on a new mount in each run.
func (v service) reading(in *input, w workload) contender {
	prepare := func(ctx context.Context, s *scope) (attempt, error) {
		want, err := in.open()
		if err != nil {
			return nil, err
		}
		want = want.under(w.part)
		mount, err := v.serve(ctx, s, in)
		return func(ctx context.Context, t *trial) error {
			dir, err := mount(ctx, t.scope)
			if err != nil {
				return err
			}
			dir = filepath.Join(dir, w.part)
			if w.before != nil {
				if err := w.before(dir); err != nil {
					return err
				}
			}
			pass := func(ctx context.Context) error { return w.read(ctx, t.scope, dir, want) }
			if w.warm {
				if err := t.time(ctx, pass); err != nil {
					return err
				}
			}
			if err := t.time(ctx, pass); err != nil || !t.verify {
				return err
			}
			if w.check != nil {
				return w.check(ctx, t.scope, filepath.Join(in.dir, w.part), dir)
			}
			return want.check(ctx, dir, w.content)
		}, err
	}
	return contender{name: v.name, needs: v.needs, ours: v.ours, prepare: prepare}
}

func cat(ctx context.Context, s *scope, dir string, _ manifest) error {
	return s.run(ctx, exec.Command("cat", filepath.Join(dir, bigName)))
}

func find(ctx context.Context, s *scope, dir string, want manifest) error {
	var out lineCount
	if err := s.run(ctx, into(&out, exec.Command("find", dir, "-ls"))); err != nil {
		return err
	}
	if int(out) != len(want) {
		return fmt.Errorf("find listed %d entries of %d", out, len(want))
	}
	return nil
}

// tar writes to a pipe, because GNU tar reads no file if it sees /dev/null.
func tar(ctx context.Context, s *scope, dir string, want manifest) error {
	var out byteCount
	if err := s.run(ctx, into(&out, exec.Command("tar", "--hard-dereference", "-cf", "-", "-C", dir, "."))); err != nil {
		return err
	}
	if int64(out) < want.bytes() {
		return fmt.Errorf("tar wrote %d bytes for files of %d", out, want.bytes())
	}
	return nil
}

const program = `package main

import "fmt"

func main() { fmt.Println(6 * 7) }
`

// compile builds a program, and the library that it imports, with the Go
// installation in dir, and runs it.
func compile(ctx context.Context, s *scope, dir string, _ manifest) error {
	if err := writeFile(s.path("main.go"), []byte(program)); err != nil {
		return err
	}
	build := exec.Command(filepath.Join(dir, "bin", "go"), "build", "-o", "answer", "main.go")
	build.Dir = s.dir
	withEnv(build, "GOROOT="+dir, "GOCACHE="+s.path("gocache"), "GOCACHEPROG=", "GOTOOLCHAIN=local",
		"GOENV=off", "GOFLAGS=", "GOWORK=off", "GOPROXY=off", "CGO_ENABLED=0")
	if err := s.run(ctx, build); err != nil {
		return err
	}
	out, err := s.output(ctx, exec.Command(s.path("answer")))
	if err == nil && out != "42" {
		return fmt.Errorf("the compiled program printed %q instead of 42", out)
	}
	return err
}

type byteCount int64

func (n *byteCount) Write(p []byte) (int, error) {
	*n += byteCount(len(p))
	return len(p), nil
}

type lineCount int

func (n *lineCount) Write(p []byte) (int, error) {
	*n += lineCount(bytes.Count(p, []byte{'\n'}))
	return len(p), nil
}
