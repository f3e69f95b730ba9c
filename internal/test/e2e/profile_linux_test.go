package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

func (w world) programTree() string {
	dir := w.bed.Path("source")
	w.sh(`mkdir -p "$1/lib" && seq 20000 >"$1/lib/data" && printf '#!/bin/sh\ncat lib/data\n' >"$1/run" && chmod +x "$1/run"`, dir)
	return dir
}

// recording writes a profile of reads of lib/data and of further files that no tree has.
// With many it needs blocks of its own, and with 20,000 an index block too.
func (w world) recording(name string, further int) (file string) {
	steps := trace.Trace{{Kind: trace.Read, Path: "lib/data", Length: trace.PageSize, Size: 1}}
	for i := range further {
		steps = append(steps, trace.Step{Kind: trace.Read, Path: fmt.Sprintf("%d-of-%s-absent", i, name), Length: trace.PageSize, Size: 1})
	}
	dir, err := w.bed.Mkdir("recording")
	w.must(err)
	w.must(os.WriteFile(dir+"/"+name, steps.Encode(), 0o600))
	return dir + "/" + name
}

func (w world) profiles(home *testbed.Home, key string) (list []client.Profile) {
	w.Helper()
	w.must(json.Unmarshal([]byte(w.cfs(home, "profile", "ls", key, "--json")), &list))
	return list
}

func (w world) wantProfiles(home *testbed.Home, key string, want ...string) {
	w.Helper()
	var got []string
	for _, p := range w.profiles(home, key) {
		got = append(got, p.Name)
	}
	equal(w, "profiles", fmt.Sprintf("%q", got), fmt.Sprintf("%q", want))
}

func TestProfileIsRecordedOnAFreshMountForEachCommand(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	home, source := w.bed.Home(), w.programTree()
	const second, third = "./run >/dev/null; echo a,b", "ls lib"
	key, report, code := w.publishAndReport(home, source, "--profile", "./run | wc -l", "--profile", second, "--profile", third)
	equal(w, "exit code", code, 0)
	w.mentions(report, "20000\n", "a,b\n", `read no file of the new version`)
	w.wantProfiles(home, key, "./run | wc -l", second, third)
	for _, p := range w.profiles(home, key)[:2] {
		equal(w, "files read by "+p.Name, p.Files, 2)
	}
}

func TestProfileCommandThatGoesWrongPublishesAndLeavesNothing(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	home, source := w.bed.Home(), w.programTree()
	key := w.publish(home, source)
	w.sh(`echo new >"$1/note"`, source)
	// The shell's jobs get process groups of their own under timeout.
	const leave = `timeout 600 sleep 600 <lib/data & echo "left $! in $PWD."; `
	left := regexp.MustCompile(`left (\d+) in (\S+)\.\n`)
	for _, c := range []struct{ command, timeout, want string }{
		{leave + "exit 7", "1m", "exit status 7"},
		{leave + "wait", "1s", "still running after 1s"},
		{leave + "wait", "1m", "interrupted"},
		{`sleep 600 & echo "left $! in $PWD."`, "1m", "touched nothing"},
	} {
		p := w.start(home.Argv(w.bed.Publish, source, "--profile", c.command, "--profile-timeout", c.timeout)...)
		w.must(w.bed.Until(func() error { return w.lacks(p.Stderr(), ".\n") }))
		if c.want == "interrupted" {
			p.Signal(syscall.SIGINT)
		}
		equal(w, "exit code", w.exitCode(p), 1)
		equal(w, "stdout", p.Stdout(), "")
		w.mentions(p.Stderr(), c.want)
		found := left.FindStringSubmatch(p.Stderr())
		if _, err := os.Lstat(found[2]); !os.IsNotExist(err) {
			t.Errorf("%s: the mount point is left: %v", c.want, err)
		}
		w.must(w.bed.Until(func() error {
			if stat, err := os.ReadFile("/proc/" + found[1] + "/stat"); err == nil {
				return w.lacks(string(stat), ") Z ")
			}
			return nil
		}))
	}
	equal(w, "lines of the log", strings.Count(w.cfs(home, "log", key), "\n"), 2)
}

func TestBadProfileIsRefusedAndAForeignOneNamed(t *testing.T) {
	w := newWorld(t)
	home, source, file := w.bed.Home(), w.programTree(), w.recording("start", 0)
	for want, flags := range map[string][]string{
		"not a profile":   {"--profile-from", source + "/run"},
		"no such file":    {"--profile-from", source + "/absent"},
		"two profiles":    {"--profile-from", file, "--profile", "start"},
		"needs a command": {"--profile", " "},
	} {
		_, report, code := w.publishAndReport(home, append(flags, source)...)
		equal(w, "exit code", code, 2)
		w.mentions(report, want)
	}
	_, report, _ := w.publishAndReport(home, source+"/lib", "--profile-from", file)
	w.mentions(report, "none of the files")
}

func TestProfilesCarryOverUntilTheyAreRemoved(t *testing.T) {
	w := newWorld(t)
	home, source := w.bed.Home(), w.programTree()
	key := w.publish(home, source, "--profile-from", w.recording("first", 1000))
	_, report, _ := w.publishAndReport(home, source)
	w.mentions(report, "Nothing has changed since version 1", "(0 B new")
	w.sh(`echo new >"$1/note"`, source)
	w.publish(home, source)
	w.publish(home, source, "--profile-from", w.recording("second", 0), "--profile-from", w.recording("first", 500))
	w.wantProfiles(home, key+"@2", "first", "second")
	equal(w, "files of the one replaced", w.profiles(home, key)[0].Files, 501)
	w.cfs(home, "rollback", key+"@1")
	w.wantProfiles(home, key, "first", "second")
	w.wantProfiles(home, w.publish(home, source, "--private"), "first", "second")
	w.wantProfiles(home, w.publish(home, source, "--public"), "first", "second")

	if _, err := home.Run("profile", "rm", key, "first", "3"); err == nil {
		t.Error("a profile that is not there was removed")
	}
	w.cfs(home, "profile", "rm", key, "1")
	w.wantProfiles(home, key, "second")
	w.cfs(home, "profile", "rm", key, "--all")
	w.wantProfiles(home, w.publish(home, source))
	w.wantProfiles(home, key+"@1", "first")
}

func TestProfilesAreKeptByGCUndoCopyAndPin(t *testing.T) {
	for _, visibility := range []string{"--public", "--private"} {
		t.Run(visibility, func(t *testing.T) {
			w := newWorld(t)
			home, source := w.bed.Home(), w.programTree()
			key := w.publish(home, source, visibility, "--profile-from", w.recording("start", 20000))
			w.cfs(home, "gc", "--grace", "0")
			w.cfs(home, "forget", key, "--withdraw")
			w.cfs(home, "gc", "--grace", "1h")
			w.cfs(home, "forget", key, "--undo")
			w.cfs(home, "gc", "--grace", "0")
			w.cfs(home, "check", key)

			ring := w.sharedRing()
			publisher, reader := w.publisher(ring), w.reader(ring)
			w.cfs(publisher, "copy", key, "--from", home.Dir)
			w.cfs(reader, "pin", key+"/lib")
			w.sh(`rm -r "$1/cache"`, reader.Dir)
			reader.Flags = nil
			w.wantProfiles(reader, key, "start")
		})
	}
}

func TestMountTakesUpAChangeOfProfilesAlone(t *testing.T) {
	w := newWorld(t)
	ring, source := w.sharedRing(), w.programTree()
	publisher, reader := w.publisher(ring), w.reader(ring)
	mount := w.mount(reader, w.publish(publisher, source))
	w.publish(publisher, source, "--profile-from", w.recording("start", 1000))
	w.cfs(reader, "refresh", mount.Dir)
	w.must(w.bed.Until(func() error { return w.lacks(mount.Stderr(), "msg=updated version=1") }))
	w.same(source, mount.Dir)
}

func TestMixedRingMountsATreeWithProfilesAndMayFreeThem(t *testing.T) {
	for _, further := range []int{1000, 20000} {
		t.Run(fmt.Sprint(further), func(t *testing.T) {
			w := newWorld(t)
			w.needFUSE()
			old, ring, source := w.release1(), w.ring(1), w.programTree()
			publisher := w.publisher(ring)
			key := w.publish(publisher, source, "--profile-from", w.recording("start", further))
			dir, err := w.bed.Mkdir("mount")
			w.must(err)
			mount := w.start(w.reader(ring).Argv(old.cfs, "mount", key, dir)...)
			w.must(w.bed.Until(func() error { return testbed.Compare(source, dir) }))
			w.must(mount.Stop())
			w.run(publisher, old.cfs, "tag", key, "stable")
			w.wantProfiles(w.reader(ring), key, "start")

			w.run(publisher, old.cfs, "gc", "--grace", "0")
			w.wantProfiles(w.reader(ring), key)
			w.same(source, w.mount(w.reader(ring), key).Dir)
			w.cfs(w.reader(ring), "check", key)
			w.cfs(w.reader(ring), "pin", key)
			w.cfs(w.reader(ring), "copy", key, "--to", w.bed.Path("backup"))
			if outcome := w.cfs(publisher, "gc", "--grace", "0", "--json"); strings.Contains(outcome, "damaged") {
				t.Errorf("missing profiles are taken for damage: %s", outcome)
			}
			w.cfs(publisher, "forget", key, "--withdraw")
			w.cfs(publisher, "forget", key, "--undo")
			_, report, code := w.publishAndReport(publisher, source)
			equal(w, "exit code", code, 0)
			w.mentions(report, "going on without some profiles")
		})
	}
}
