package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// imageName is the one file in the folder of an environment's image.
const imageName = "image"

// An environment is a tree of programs. It and its squashfs image are made when
// a row first needs them, and kept for later invocations.
type environment struct {
	name        string
	tree, image *input
}

// conda is the environment of some packages from conda-forge, in a folder under parent.
func conda(ctx context.Context, s *scope, parent, name string, packages ...string) *environment {
	dir := filepath.Join(parent, name)
	if target, err := filepath.EvalSymlinks(dir); err == nil {
		dir = target
	}
	tree := generated(ctx, dir, func(dir string) error {
		if err := os.Remove(dir); err != nil { // micromamba makes its own.
			return err
		}
		args := []string{"create", "--yes", "--quiet", "--prefix", dir, "--override-channels", "--channel", "conda-forge"}
		return s.run(ctx, exec.Command("micromamba", append(args, packages...)...))
	})
	image := generated(ctx, filepath.Join(parent, name+".squashfs"), func(dir string) error {
		return s.run(ctx, mksquashfs(tree, filepath.Join(dir, imageName)))
	})
	return &environment{name: name, tree: tree, image: image}
}

// A job is a shell command that runs in any copy of an environment.
type job struct {
	env    *environment
	script string // runs the job in the working directory
	// want returns what the job prints on a local disk. It must be called before
	// any other run: it makes the script, and fills the caches in the job's home.
	want func() (string, error)
}

// jobScript confines a command to the copy of an environment in the working
// directory. Conda writes an environment's own path into its files, so the
// original is hidden, in a mount namespace that ends with the command. Every copy
// is seen at the same path, so that every run should print the same.
const jobScript = `view=%s original=%s home=%s command=%s
export view original home command
exec unshare --mount sh -ec '
	mount --bind -o ro "$PWD" "$view"
	mount -t tmpfs hidden "$original"
	cd "$view"
	exec env -i PATH="$view/bin" HOME="$home" LANG=C.UTF-8 PYTHONDONTWRITEBYTECODE=1 /bin/sh -c "$command"'
`

// newJob gives the command a home that holds the files, by name.
func newJob(ctx context.Context, s *scope, name string, env *environment, command string, files map[string]string) *job {
	dir := s.path("job-" + name)
	j := &job{env: env, script: filepath.Join(dir, "run")}
	j.want = sync.OnceValues(func() (string, error) {
		if _, err := env.tree.open(); err != nil {
			return "", err
		}
		view, home := filepath.Join(dir, "view"), filepath.Join(dir, "home")
		script := fmt.Appendf(nil, jobScript, quote(view), quote(env.tree.dir), quote(home), quote(command))
		err := errors.Join(writeFile(j.script, script), os.Mkdir(view, 0o755), os.Mkdir(home, 0o755))
		for name, text := range files {
			err = errors.Join(err, writeFile(filepath.Join(home, name), []byte(text)))
		}
		if err != nil {
			return "", err
		}
		return s.output(ctx, j.in(env.tree.dir))
	})
	return j
}

// command is the job as a line for the shell.
func (j *job) command() string { return "sh " + quote(j.script) }

// in lets the shell enter dir. With exec.Cmd.Dir, this process would wait in
// fork for a file system that it may itself be serving.
func (j *job) in(dir string) *exec.Cmd {
	return exec.Command("sh", "-c", "cd "+quote(dir)+" && exec "+j.command())
}

// run fails unless the job succeeds in dir, and prints what it does on a local disk.
func (j *job) run(ctx context.Context, s *scope, dir string) error {
	want, err := j.want()
	if err != nil {
		return err
	}
	got, err := s.output(ctx, j.in(dir))
	if err == nil && got != want {
		return fmt.Errorf("the job printed %.200q, but %.200q on a local disk", got, want)
	}
	return err
}

// quote makes text one word of a shell command.
func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
