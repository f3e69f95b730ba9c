package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// A release is the programs of one version of CFS.
type release struct{ cfs, publish string }

// release1 returns the programs that make release1 builds from the first release's commit.
func (w world) release1() release {
	dir := os.Getenv("CFS_TEST_RELEASE1")
	if dir == "" {
		w.Skip("CFS_TEST_RELEASE1 is not set; run make test-mixed")
	}
	return release{filepath.Join(dir, "cfs"), filepath.Join(dir, "cfs-publish")}
}

func (w world) run(home *testbed.Home, program string, args ...string) (stdout string) {
	w.Helper()
	stdout, err := w.bed.Run(home.Argv(program, args...)...)
	w.must(err)
	return strings.TrimSpace(stdout)
}

func TestMixedRingPublishesAndReadsBothWays(t *testing.T) {
	w := newWorld(t)
	releases := []release{w.release1(), {w.bed.CFS, w.bed.Publish}}
	ring := w.ring(0)
	for i := range 4 {
		w.addNode(ring, testbed.NodeOptions{Program: releases[i%2].cfs})
	}
	w.must(ring.Wait(4))

	// One home is used by each release in turn.
	publisher, source, key := w.publisher(ring), w.bed.Path("source"), ""
	const versions = 4
	for i := range versions {
		w.sh(`mkdir -p "$1" && echo $2 >"$1/note" && head -c 50000 /dev/urandom >"$1/data"`, source, fmt.Sprint(i))
		key = w.run(publisher, releases[i%2].publish, source, "--tag", fmt.Sprint("v", i))
		w.run(publisher, releases[1-i%2].cfs, "tag", key, fmt.Sprint("also", i))
	}
	for _, r := range releases {
		w.run(publisher, r.cfs, "gc", "--grace", "0")
	}
	for _, r := range releases {
		for i := range versions {
			copied := w.bed.Path("copy")
			w.run(w.reader(ring), r.cfs, "get", fmt.Sprint(key, "@also", i), copied)
			equal(w, "the note", w.sh(`cat "$1/note"`, copied), fmt.Sprintln(i))
		}
		log := w.run(w.reader(ring), r.cfs, "log", key)
		equal(w, "lines of the log:\n"+log, strings.Count(log, "\n"), versions)
		w.run(w.reader(ring), r.cfs, "check", key)
	}
}

func TestMixedRingKeepsAForkAndFreesWhatRelease1Forgot(t *testing.T) {
	w := newWorld(t)
	old, ring, source := w.release1(), w.ring(2), w.bed.Path("source")
	desk := w.publisher(ring)
	publish := func(note string, flags ...string) (key string) {
		w.sh(`mkdir -p "$1" && printf $2 >"$1/note" && head -c 50000 /dev/urandom >"$1/data"`, source, note)
		return w.run(desk, old.publish, append([]string{source}, flags...)...)
	}
	key := publish("first")
	publish("release", "--tag", "stable")
	publish("third")
	w.run(desk, old.cfs, "forget", key+"@1")
	w.cfs(desk, "gc", "--grace", "0")
	if log := w.cfs(w.reader(ring), "log", key); strings.Count(log, "\n") != 3 {
		t.Errorf("versions 2 and 3 should be all:\n%s", log)
	}

	desk.Flags = nil
	publish("local", "--tag", "local")
	w.addNode(ring, testbed.NodeOptions{Home: desk, Program: old.cfs})
	w.must(w.bed.Until(func() error {
		log, _ := w.reader(ring).Run("log", key) // The newest branch may still be on its way.
		return w.lacks(log, "forked into 2 branches")
	}))
	w.cfs(w.publisher(ring), "gc", "--grace", "0")
	equal(w, "the tagged note", w.sh(`cat "$1/note"`, w.get(w.reader(ring), key+"@stable")), "release")
}
