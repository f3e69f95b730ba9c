// Command bench measures CFS beside its peers, and prints a Markdown table.
// docs/results/performance.md gives the method.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// ourLimit only turns a hang of CFS into an error.
const ourLimit = 15 * time.Minute

// A bench is one invocation. It measures one thing at a time.
type bench struct {
	options
	goroot, goVersion string
	scratch           string // within work; removed at the end
	programs          testbed.Programs
	profiles          string // $CFS_PROFILE
	current           string // the row being measured
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("bench: ")
	o, err := parseOptions(os.Args[1:])
	if err != nil {
		log.Print(err)
		os.Exit(2)
	}
	if err := run(o); err != nil {
		log.Fatal(err)
	}
}

func run(o options) error {
	if runtime.GOOS != "linux" {
		return errors.New("the benchmark needs Linux")
	}
	// With SIGPIPE caught, a closed stdout still lets the mounts be undone.
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	parent := os.TempDir()
	if o.work != "" {
		parent = o.work
	}
	parent, err := realFolder(parent)
	if err != nil {
		return err
	}
	return within(parent, func(s *scope) error {
		b := &bench{options: o, scratch: s.dir}
		b.work = parent
		if o.work == "" {
			b.work = s.dir
		}
		if err := b.setUp(ctx, s); err != nil {
			return err
		}
		return b.print(ctx, s)
	})
}

// realFolder makes dir, and names it as the mount table would.
func realFolder(dir string) (string, error) {
	dir, err := filepath.Abs(dir)
	err = errors.Join(err, os.MkdirAll(dir, 0o755))
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(dir)
}

func (b *bench) setUp(ctx context.Context, s *scope) error {
	env, err := s.output(ctx, exec.Command("go", "env", "GOROOT", "GOVERSION"))
	if err != nil {
		return err
	}
	b.goroot, b.goVersion, _ = strings.Cut(env, "\n")
	b.goroot, err = filepath.EvalSymlinks(b.goroot)
	if err != nil {
		return err
	}
	if dir := os.Getenv("CFS_PROFILE"); dir != "" {
		b.profiles, err = realFolder(dir)
		if err != nil {
			return err
		}
	}
	// The caller's settings would change what is measured, or even which ring.
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "CFS_") {
			err = errors.Join(err, os.Unsetenv(name))
		}
	}
	// Test beds lie in TMPDIR, and should share a disk with the peers.
	return errors.Join(err, os.Setenv("TMPDIR", s.dir))
}

// print writes each row as soon as it is measured. A missed target is a finding,
// but a run that breaks or reads wrong bytes is an error.
func (b *bench) print(ctx context.Context, s *scope) error {
	heading, rows, err := b.table.lines(b, ctx, s)
	if err != nil {
		return err
	}
	rows, err = b.choose(rows)
	if err != nil {
		return err
	}
	b.programs, err = b.build()
	if err != nil {
		return err
	}
	if b.pause {
		if err := pauseAfterSetUp(ctx, rows, os.Stdin); err != nil {
			return err
		}
	}
	fmt.Printf("## %s\n\n%s\n\n%s\n", b.table.title, b.conditions(), heading)
	var failed []string
	for _, r := range rows {
		b.current = r.name
		markdown, outcomes, err := r.measure(ctx)
		if err != nil {
			return fmt.Errorf("%s: %w", r.name, err)
		}
		fmt.Println(markdown)
		if slices.ContainsFunc(outcomes, (*outcome).failed) {
			failed = append(failed, r.name)
		}
	}
	if len(failed) > 0 {
		return fmt.Errorf("runs failed in %s: the reasons are logged above", strings.Join(failed, ", "))
	}
	return nil
}

// pauseAfterSetUp returns once in gives a line or ends. Only from then on need the machine be quiet.
func pauseAfterSetUp(ctx context.Context, rows []line, in io.Reader) error {
	for _, r := range rows {
		if err := r.setUp(ctx); err != nil {
			return fmt.Errorf("set up %s: %w", r.name, err)
		}
	}
	log.Print("all is set up: press Enter to measure")
	entered := make(chan struct{})
	go func() { // A read of the terminal cannot be stopped; it ends with the process.
		bufio.NewScanner(in).Scan()
		close(entered)
	}()
	select {
	case <-entered:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (b *bench) build() (testbed.Programs, error) {
	if b.bin == "" {
		return testbed.Build(filepath.Join(b.scratch, "bin"))
	}
	return programsIn(b.bin)
}

func programsIn(dir string) (testbed.Programs, error) {
	dir, err := filepath.Abs(dir)
	return testbed.Programs{CFS: filepath.Join(dir, "cfs"), Publish: filepath.Join(dir, "cfs-publish")}, err
}

func (b *bench) choose(all []line) ([]line, error) {
	var chosen []line
	var names []string
	for _, r := range all {
		names = append(names, r.name)
		if b.rows.MatchString(r.name) {
			chosen = append(chosen, r)
		}
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf("-rows %s matches none of %s", b.rows, strings.Join(names, ", "))
	}
	return chosen, nil
}

func (b *bench) conditions() string {
	text := fmt.Sprintf("%d cores, %s, %s. Runs for each median: %d.", runtime.NumCPU(), runtime.GOARCH, b.goVersion, b.runs)
	if b.size != 1 {
		text += fmt.Sprintf(" Inputs are cut to %g of their size, for which the targets are not meant.", b.size)
	}
	if !b.verify {
		text += " Nothing was compared with its source."
	}
	if b.profiles != "" {
		text += " CFS was being profiled."
	}
	return text
}
