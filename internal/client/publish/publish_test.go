package publish

import (
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/internal/home/sharedstore"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type fixture struct {
	*testing.T
	settings home.Settings
	dir      string
	contents []byte
}

func newFixture(t *testing.T) *fixture {
	h, err := home.At(t.TempDir())
	check(t, err)
	f := &fixture{T: t, settings: home.Settings{Home: h}, dir: t.TempDir()}
	f.edit(1)
	return f
}

func contentsOf(seed byte) []byte {
	contents := make([]byte, 100_000)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(contents)
	return contents
}

func (f *fixture) edit(seed byte) {
	f.contents = contentsOf(seed)
	check(f.T, os.WriteFile(filepath.Join(f.dir, "file"), f.contents, 0o644))
}

// publish checks that the given version results, and that it can be read.
func (f *fixture) publish(opts Options, version uint64) Result {
	f.Helper()
	opts.Dir = f.dir
	result, err := Run(f.Context(), f.settings, opts)
	check(f.T, err)
	tree, err := client.OpenTree(f.Context(), f.settings, client.Name{Key: result.Key, Read: result.Read}, client.Options{})
	check(f.T, err)
	defer tree.Close()
	got, err := fs.ReadFile(tree, "file")
	if err != nil || string(got) != string(f.contents) || result.Version != version || tree.Root.Version != version {
		f.Fatalf("published version %d, read %d bytes of version %d, %v; want version %d", result.Version, len(got), tree.Root.Version, err, version)
	}
	return result
}

func (f *fixture) connect() relay.Service {
	ring, err := client.Connect(f.Context(), f.settings, nil)
	check(f.T, err)
	f.Cleanup(func() { ring.Close() })
	return ring
}

func TestVersions(t *testing.T) {
	f := newFixture(t)
	first := f.publish(Options{}, 1)
	if again := f.publish(Options{}, 1); !again.Unchanged || again.NewBytes != 0 || again.First || !first.First || again.Key != first.Key {
		t.Errorf("an unchanged tree: %+v", again)
	}
	f.edit(2)
	f.publish(Options{}, 2)

	f.dir = t.TempDir()
	f.edit(3)
	if other := f.publish(Options{}, 1); other.Key == first.Key {
		t.Error("two directories share a key")
	}
}

func TestWipedRingGetsEverythingAndALaterVersion(t *testing.T) {
	f := newFixture(t)
	f.publish(Options{}, 1)
	check(t, os.RemoveAll(f.settings.Home.StoreDir()))
	f.publish(Options{}, 2)
}

func TestPrivacyOutlivesAWipedRing(t *testing.T) {
	f := newFixture(t)
	f.publish(Options{Visibility: writer.Private}, 1)
	check(t, os.RemoveAll(f.settings.Home.StoreDir()))
	if f.publish(Options{}, 2).Read.IsZero() {
		t.Error("the tree became public")
	}
	f.publish(Options{Visibility: writer.Public}, 3)
	if again := f.publish(Options{}, 3); !again.Read.IsZero() {
		t.Error("the tree became private again")
	}
}

func TestInterruptKeepsTheOldVersion(t *testing.T) {
	f := newFixture(t)
	key := f.publish(Options{}, 1).Key
	f.edit(2)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := Run(ctx, f.settings, Options{Dir: f.dir, Progress: func(merkle.Progress) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	if signed, err := f.connect().GetSigned(t.Context(), key); err != nil || signed.Seq != 1 {
		t.Errorf("got version %d, %v", signed.Seq, err)
	}
	f.publish(Options{}, 2)
}

// rootless is a ring whose holders of roots do not answer.
type rootless struct{ relay.Service }

func (rootless) GetBranches(context.Context, keys.Public) ([]dhash.Signed, error) {
	return nil, dhash.ErrUnavailable
}

func TestUnreachableRootDoesNotRestartTheSequence(t *testing.T) {
	f := newFixture(t)
	if _, err := Run(t.Context(), f.settings, Options{Dir: f.dir, Ring: rootless{f.connect()}}); !errors.Is(err, dhash.ErrUnavailable) {
		t.Errorf("got %v", err)
	}
}

// joinRing makes the home a member of a ring of three, so that its own store has too
// few fragments. It returns what stops the home's node.
func (f *fixture) joinRing() (stop func()) {
	t := f.T
	opts := dhash.Options{Listen: "127.0.0.1:0", RingKey: keys.RingFromSeed([32]byte{1}, keys.RingSettings{})}
	member, err := sharedstore.Claim(t.Context(), f.settings.Home, opts)
	check(t, err)
	stop = sync.OnceFunc(func() { member.Close() })
	t.Cleanup(stop)
	opts.Peers = []string{member.Addr().String()}
	for range 2 {
		opts.StoreDir = t.TempDir()
		node, err := dhash.Open(t.Context(), opts)
		check(t, err)
		t.Cleanup(func() { node.Close() })
	}
	for {
		status, err := member.Status(t.Context())
		check(t, err)
		if len(status.Nodes) == 3 {
			return stop
		}
	}
}

func TestPublishIsRefusedIfTheHomesNodeStopsMeanwhile(t *testing.T) {
	f := newFixture(t)
	stop := f.joinRing()
	_, err := Run(t.Context(), f.settings, Options{Dir: f.dir, Progress: func(merkle.Progress) { stop() }})
	if !errors.Is(err, dhash.ErrUnavailable) {
		t.Errorf("got %v", err)
	}
	_, err = Run(t.Context(), f.settings, Options{Dir: f.dir, Progress: func(merkle.Progress) { t.Error("read the source before refusing") }})
	if !errors.Is(err, dhash.ErrUnavailable) {
		t.Errorf("the next publish: got %v", err)
	}
}

func TestPublishOutlivesTheHomesRing(t *testing.T) {
	f := newFixture(t)
	stop := f.joinRing()
	leave := sync.OnceFunc(func() {
		stop()
		alone := f.connect()
		status, err := alone.Status(t.Context())
		for _, node := range status.Missing {
			_, failure := alone.ForgetNodes(t.Context(), []string{node.ID.String()})
			err = errors.Join(err, failure)
		}
		if err != nil {
			t.Error(err)
		}
	})
	f.publish(Options{Progress: func(merkle.Progress) { leave() }}, 2)
}

func TestHomeAndKeyAreWithheld(t *testing.T) {
	f := newFixture(t)
	f.settings.Home, _ = home.At(filepath.Join(f.dir, "home"))
	result := f.publish(Options{Key: filepath.Join(f.dir, "key")}, 1)
	if result.Totals.Files != 1 || result.Totals.Dirs != 1 || len(result.Withheld) != 2 || len(result.Skipped) > 0 {
		t.Errorf("got %+v", result.Built)
	}
	if _, err := Run(t.Context(), f.settings, Options{Dir: f.settings.Home.StoreDir()}); err == nil {
		t.Error("the store was published")
	}
}
