package e2e

import (
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

const (
	exitFailed = 1
	exitUsage  = 2
)

// refused runs commands side by side. Each must end with code, no output, and
// one line that has the given word, in less than the default --timeout.
func (w world) refused(code int, word string, commands ...[]string) {
	w.Helper()
	var processes []*testbed.Process
	for _, argv := range commands {
		processes = append(processes, w.start(append([]string{"timeout", "--foreground", "25"}, argv...)...))
	}
	for _, p := range processes {
		w.failedInOneLine(p, code)
		w.mentions(p.Stderr(), word)
	}
}

func (w world) failedInOneLine(p *testbed.Process, code int) {
	w.Helper()
	equal(w, "exit code of "+p.String(), w.exitCode(p), code)
	equal(w, "stdout of "+p.String(), p.Stdout(), "")
	equal(w, "lines on stderr of "+p.String(), strings.Count(p.Stderr(), "\n"), 1)
}

// eachReader runs a test for each command that reads a key.
func eachReader(t *testing.T, test func(w world, command func(*testbed.Home, string) []string)) {
	t.Parallel()
	for _, name := range []string{"ls", "cat", "get", "mount", "mount --daemon"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			test(w, func(home *testbed.Home, key string) []string {
				args := append(strings.Fields(name), key)
				switch args[0] {
				case "cat":
					args[1] += "/file"
				case "get":
					args = append(args, w.bed.Path("copy"))
				case "mount":
					w.needFUSE()
					args = append(args, w.tree(nil))
				}
				return home.Argv(w.bed.CFS, args...)
			})
		})
	}
}

// strayKey returns a valid key that no ring knows.
func (w world) strayKey() string { return w.publish(w.bed.Home(), w.tree(nil)) }

func TestMistypedKeyIsExplained(t *testing.T) {
	eachReader(t, func(w world, command func(*testbed.Home, string) []string) {
		key := w.strayKey()
		wrong := "a"
		if key[20] == 'a' {
			wrong = "c"
		}
		for _, typo := range []string{key[:20] + wrong + key[21:], key[:len(key)-1]} {
			w.refused(exitUsage, "key", command(w.bed.Home(), typo))
		}
	})
}

func TestUnknownKeyIsExplained(t *testing.T) {
	eachReader(t, func(w world, command func(*testbed.Home, string) []string) {
		key := w.strayKey()
		w.refused(exitFailed, key, command(w.bed.Home(), key))
		w.refused(exitFailed, key, command(w.reader(w.sharedRing()), key))
	})
}

func TestUnreachablePeersAreExplained(t *testing.T) {
	w := newWorld(t)
	silent := w.listen().LocalAddr().String()
	key, ringKey := w.strayKey(), w.ring(0).KeyFile
	home := func() *testbed.Home { return w.bed.Home("--peer", silent, "--ring-key", ringKey) }
	commands := [][]string{
		home().Argv(w.bed.CFS, "ls", key),
		home().Argv(w.bed.CFS, "ring", "status"),
		home().Argv(w.bed.CFS, "node", "--listen", "127.0.0.1:0"),
		home().Argv(w.bed.Publish, w.tree(nil)),
	}
	if checkFUSE() == nil {
		commands = append(commands, home().Argv(w.bed.CFS, "mount", key, w.tree(nil), "--daemon"))
	}
	w.refused(exitFailed, silent, commands...)
}

func TestWrongRingKeyIsExplained(t *testing.T) {
	w := newWorld(t)
	ring, source := w.ring(1), w.tree(files{"file": noise(t.Name(), block)})
	stranger := func() *testbed.Home {
		return w.bed.Home(append(ring.PeerFlags(), "--ring-key", w.ring(0).KeyFile)...)
	}
	w.refused(exitFailed, "ring key",
		stranger().Argv(w.bed.Publish, source),
		stranger().Argv(w.bed.CFS, "node", "--listen", "127.0.0.1:0"))
	w.refused(exitUsage, "--ring-key", ring.Reader().Argv(w.bed.Publish, source))
	w.must(ring.Wait(1))
	equal(w, "bytes stored", w.stored(ring.Reader()), 0)
}

func TestMissingDirectoryIsExplained(t *testing.T) {
	w := newWorld(t)
	home, source := w.bed.Home(), w.tree(files{"file": "x"})
	key := w.publish(home, source)
	for _, dir := range []string{w.bed.Path("missing"), source + "/file"} {
		w.refused(exitFailed, dir,
			home.Argv(w.bed.Publish, dir),
			home.Argv(w.bed.CFS, "mount", key, dir),
			home.Argv(w.bed.CFS, "mount", key, dir, "--daemon"),
			home.Argv(w.bed.CFS, "unmount", dir))
	}
}

func TestBusyMountPointIsExplained(t *testing.T) {
	w := newWorld(t)
	home, source := w.bed.Home(), w.tree(files{"file": "x"})
	key := w.publish(home, source)
	mount := w.mount(home, key)
	w.refused(exitFailed, "already mounted", home.Argv(w.bed.CFS, "mount", key, mount.Dir))

	file := w.open(mount.Dir + "/file")
	w.refused(exitFailed, "busy", home.Argv(w.bed.CFS, "unmount", mount.Dir))
	w.same(source, mount.Dir)
	w.must(file.Close())
	w.must(mount.Unmount())
}
