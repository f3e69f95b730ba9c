package e2e

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

func (w world) wantEIO(what string, err error) {
	w.Helper()
	if !errors.Is(err, syscall.EIO) {
		w.Errorf("%s: got %v, want EIO", what, err)
	}
}

func TestReadsFromAFrozenRingTimeOutAndRecover(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	// Too large for its end to be fetched before anyone asks.
	const size = 8 * mib
	source, ring := w.tree(files{"file": noise(t.Name(), size)}), w.ring(3)
	key := w.publish(ring.Publisher(), source)
	hasty, patient := w.mount(ring.Reader(), key, "--timeout", "2s"), w.mount(ring.Reader(), key, "--timeout", "1h")
	for _, mount := range []*testbed.Mount{hasty, patient} {
		w.lstat(mount.Dir + "/file")
	}
	for _, node := range ring.Nodes {
		node.Freeze()
	}

	start := time.Now()
	_, err := readRange(hasty.Dir+"/file", size-block, block)
	w.wantEIO("read", err)
	// Not a measure of speed: this only tells the flag from the default of 30 s.
	if waited := time.Since(start); waited > 25*time.Second {
		t.Errorf("EIO came after %v", waited)
	}

	reader := w.start("sh", "-c", `exec tail -c 100 <"$0"`, patient.Dir+"/file")
	w.must(w.bed.Until(func() error {
		if !reader.Running() {
			t.Fatal("the reader did not wait")
		}
		// Once it has moved to the end, all that it can sleep in is its read.
		position, _ := os.ReadFile(fmt.Sprintf("/proc/%d/fdinfo/0", reader.PID()))
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", reader.PID()))
		if !strings.HasPrefix(string(position), "pos:\t838") || strings.Contains(string(status), "State:\tR") {
			return errors.New("the reader is not yet stuck")
		}
		return nil
	}))
	w.sh(`df "$1"`, patient.Dir)
	reader.Signal(syscall.SIGKILL)
	equal(w, "exit code of the killed reader", w.exitCode(reader), -1)
	w.must(patient.Unmount())

	for _, node := range ring.Nodes {
		node.Thaw()
	}
	w.must(w.bed.Until(func() error { return testbed.Compare(source, hasty.Dir) }))
}

func TestUnreachableDirectoryIsAnErrorNotEmpty(t *testing.T) {
	t.Parallel()
	for _, fate := range []string{"dead", "wiped"} {
		t.Run("the node is "+fate, func(t *testing.T) {
			w := newWorld(t)
			w.needFUSE()
			// Too large to be fetched whole before anyone asks.
			const count = 4000
			source, ring := w.memoryTree(), w.ring(1)
			w.fill(source+"/directory", count)
			mount := w.mount(ring.Reader(), w.publish(ring.Publisher(), source), "--timeout", "2s")
			dir := mount.Dir + "/directory"
			w.lstat(dir)

			node := ring.Nodes[0]
			home := node.Home
			node.Kill()
			if fate == "wiped" {
				node.Home = w.bed.Home()
				w.must(node.Restart())
			}
			_, err := os.Lstat(dir + "/" + longName(count-1))
			w.wantEIO("stat", err)
			_, err = os.ReadDir(dir)
			w.wantEIO("list", err)

			node.Home = home
			w.must(node.Restart())
			w.must(w.bed.Until(func() error {
				_, err := os.Lstat(dir + "/" + longName(count-1))
				if errors.Is(err, os.ErrNotExist) {
					t.Fatal(err)
				}
				return err
			}))
			w.same(source, mount.Dir)
		})
	}
}

func TestKilledMountCanBeMountedAgain(t *testing.T) {
	w := newWorld(t)
	source, home := w.tree(files{"file": noise(t.Name(), 5*block)}), w.bed.Home()
	key := w.publish(home, source)
	mount := w.mount(home, key)
	for _, busy := range []bool{false, true} {
		if busy {
			w.open(mount.Dir + "/file")
		}
		mount.Kill()
		var err error
		mount, err = home.MountAt(key, mount.Dir)
		w.must(err)
		w.same(source, mount.Dir)
	}
	w.must(mount.Unmount())
	w.notMounted(mount.Dir)
}
