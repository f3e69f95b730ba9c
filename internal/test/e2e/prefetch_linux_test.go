package e2e

import (
	"fmt"
	"testing"

	"github.com/cooperative-fs/cfs/internal/client/status"
)

func TestStatusCountsGuessesAndPrefetchOffMakesNone(t *testing.T) {
	w := newWorld(t)
	contents := files{"large": noise("large", 400*block)}
	for i := range 20 {
		name := fmt.Sprint("dir/", i)
		contents[name] = noise(name, 2*block)
	}
	ring, source := w.sharedRing(), w.tree(contents)
	publisher := w.publisher(ring)
	key, reader := w.publish(publisher, source), w.reader(ring)

	mount := w.mount(reader, key, "--cache-size", "0")
	w.same(source, mount.Dir)
	got := statusOf[status.Mount](w, reader, "status", mount.Dir)
	if !got.Prefetch || got.GuessedUsedBytes == 0 || got.GuessedUsedBytes > got.GuessedBytes {
		t.Errorf("after a read of everything the status is %+v", got)
	}
	w.mentions(w.cfs(reader, "status", mount.Dir), "guessed, of which")

	// A later version is read without guesses too.
	mount = w.mount(reader, key, "--cache-size", "0", "--prefetch", "off")
	w.same(source, mount.Dir)
	w.write(source, files{"large": noise("other", 400*block)})
	w.publish(publisher, source)
	w.cfs(reader, "refresh", mount.Dir)
	w.same(source, mount.Dir)
	if got := statusOf[status.Mount](w, reader, "status", mount.Dir); got.Prefetch || got.GuessedBytes != 0 {
		t.Errorf("with --prefetch off the status is %+v", got)
	}
	w.refuses(reader, 2, "neither on nor off", "cat", key+"/large", "--prefetch", "some")
}

// The mount's process is stopped for the second run, so one request would hang it.
func TestKernelAloneAnswersASecondRun(t *testing.T) {
	w := newWorld(t)
	source := w.tree(files{"lib/module": "text"})
	w.sh(`cd "$1"; cp /bin/sh sh; ln -s lib link`, source)
	ring := w.sharedRing()
	mount := w.mount(w.reader(ring), w.publish(w.publisher(ring), source))
	const run = `cd "$1"; ./sh -ec '
		test ! -e absent; test ! -e lib/absent; test ! -e link/absent/deeper
		test -r link/module; stat -c %s lib/module; echo lib/*; read -r line <lib/module || echo "$line"'`
	w.sh(run, mount.Dir)

	mount.Freeze()
	defer mount.Thaw()
	equal(w, "the second run's output", w.sh(run, mount.Dir), "4\nlib/module\ntext\n")
}
