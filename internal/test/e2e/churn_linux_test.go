package e2e

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"
)

const churnFiles = 6

func churnName(i int) string { return fmt.Sprintf("data/%d/%d", i%2, i%churnFiles) }

// churnContent names its version in its first line. All versions have one size.
func churnContent(name string, version int) string {
	return fmt.Sprintf("%03d\n", version) + noise(name+strconv.Itoa(version), 3*block)
}

func wholeVersion(name string, content []byte) error {
	line, _, _ := bytes.Cut(content, []byte("\n"))
	if version, err := strconv.Atoi(string(line)); err != nil || string(content) != churnContent(name, version) {
		return fmt.Errorf("%s: its %d bytes are no version's", name, len(content))
	}
	return nil
}

// archiveChurn checks every file that tar reads.
func archiveChurn(dir string) error {
	var complaints strings.Builder
	cmd := exec.Command("tar", "-C", dir, "-cf", "-", "data")
	cmd.Stderr = &complaints
	archive, err := cmd.Output()
	if err != nil && cmd.ProcessState.ExitCode() != 1 { // 1: something changed meanwhile
		return fmt.Errorf("tar: %w: %s", err, &complaints)
	}
	members, count := tar.NewReader(bytes.NewReader(archive)), 0
	for {
		header, err := members.Next()
		if errors.Is(err, io.EOF) && count == churnFiles {
			return nil
		} else if err != nil {
			return fmt.Errorf("archive, after %d files: %w", count, err)
		}
		if header.Typeflag == tar.TypeReg {
			count++
			content, err := io.ReadAll(members)
			if err := errors.Join(err, wholeVersion(header.Name, content)); err != nil {
				return err
			}
		}
	}
}

func TestReadersThroughFiftyPublishes(t *testing.T) {
	w := newWorld(t)
	source := w.tree(files{"constant": "constant"})
	change := func(version, i int) { w.write(source, files{churnName(i): churnContent(churnName(i), version)}) }
	for i := range churnFiles {
		change(0, i)
	}
	w.sh(`cd "$1"; git init -q --template=; git add .; git -c user.name=n -c user.email=n@example.org -c commit.gpgsign=false -c maintenance.auto=false commit -qm first`, source)
	l := w.live(source, "1h")
	inode := w.lstat(l.dir + "/constant").Ino

	read := func() error {
		for i := range churnFiles {
			content, err := os.ReadFile(l.dir + "/" + churnName(i))
			if err := errors.Join(err, wholeVersion(churnName(i), content)); err != nil {
				return err
			}
		}
		return nil
	}
	status := func() error {
		report, err := exec.Command("git", "-C", l.dir, "status", "--porcelain").CombinedOutput()
		if err != nil || bytes.Count(report, []byte(" M data/")) != bytes.Count(report, []byte("\n")) {
			return errors.Join(err, fmt.Errorf("git status: %s", report))
		}
		return nil
	}
	paced := func(probe func() error) func() error {
		return func() error { time.Sleep(10 * time.Millisecond); return probe() }
	}
	defer w.meanwhile(paced(read), paced(read), paced(status), paced(func() error { return archiveChurn(l.dir) }))()
	for version := 1; version <= 50; version++ {
		change(version, version)
		change(version, version+1)
		l.update()
		name := churnName(version)
		equal(w, name+" is the newest", w.read(l.dir+"/"+name) == churnContent(name, version), true)
	}
	w.same(source, l.dir)
	equal(w, "inode of the unchanged file", w.lstat(l.dir+"/constant").Ino, inode)
}
