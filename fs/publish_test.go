package fs_test

import (
	"errors"
	iofs "io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A library is one tree, published and opened through package fs alone.
type library struct {
	*testing.T
	node *dhash.Node
	key  keys.Private
	dir  string
}

func newLibrary(t *testing.T) *library {
	l := &library{T: t, key: keys.NewPrivate(), dir: t.TempDir()}
	l.replaceRing()
	return l
}

func (l *library) replaceRing() {
	node := orPanic(dhash.Open(l.Context(), dhash.Options{StoreDir: l.TempDir()}))
	l.Cleanup(func() { node.Close() })
	l.node = node
}

func (l *library) publish(note string, opts fs.PublishOptions) fs.Published {
	if err := os.WriteFile(filepath.Join(l.dir, "note"), []byte(note), 0o644); err != nil {
		l.Fatal(err)
	}
	return orPanic(fs.Publish(l.Context(), l.node, l.key.Signer(), l.dir, opts))
}

func (l *library) note(opts fs.OpenOptions) (string, error) {
	tree, err := fs.Open(l.Context(), l.node, l.key.Public(), opts)
	if err != nil {
		return "", err
	}
	defer tree.Close()
	note, err := iofs.ReadFile(tree, "note")
	return string(note), err
}

func (l *library) wantNote(opts fs.OpenOptions, want string, wantErr error) {
	l.Helper()
	if got, err := l.note(opts); got != want || !errors.Is(err, wantErr) {
		l.Errorf("got %q, %v; want %q, %v", got, err, want, wantErr)
	}
}

func TestPublishAddsProfilesWithoutANewVersion(t *testing.T) {
	l := newLibrary(t)
	l.publish("first", fs.PublishOptions{})
	opts := fs.PublishOptions{Profiles: map[string][]byte{"start": []byte("no profile")}}
	if _, err := fs.Publish(l.Context(), l.node, l.key.Signer(), l.dir, opts); !errors.Is(err, trace.ErrMalformed) {
		t.Errorf("got %v", err)
	}
	opts.Profiles["start"] = trace.Trace{{Path: "note"}}.Encode()
	orPanic(fs.Publish(l.Context(), l.node, l.key.Signer(), l.dir, opts))
	tree := orPanic(fs.Open(l.Context(), l.node, l.key.Public(), fs.OpenOptions{}))
	defer tree.Close()
	if _, ok := tree.Root().Attachment(trace.Attachment); !ok || tree.Root().Version != 1 {
		t.Errorf("version %d; has profiles: %v", tree.Root().Version, ok)
	}
}

func TestPublishKeepsEarlierVersions(t *testing.T) {
	l := newLibrary(t)
	l.wantNote(fs.OpenOptions{}, "", dhash.ErrNotFound)
	l.publish("first", fs.PublishOptions{Tags: []string{"stable"}})
	if second := l.publish("second", fs.PublishOptions{}); second.Version != 2 || second.Unchanged {
		t.Errorf("got %+v", second)
	}
	for version, want := range map[string]string{"": "second", "1": "first", "stable": "first"} {
		l.wantNote(fs.OpenOptions{Version: version}, want, nil)
	}
}

func TestAPrivateTreeStaysPrivate(t *testing.T) {
	l := newLibrary(t)
	read := l.publish("first", fs.PublishOptions{Private: true}).Read
	l.publish("second", fs.PublishOptions{})
	l.wantNote(fs.OpenOptions{}, "", merkle.ErrPrivate)
	l.wantNote(fs.OpenOptions{Read: read}, "second", nil)
}

func TestOpenRefusesAnExpiredRoot(t *testing.T) {
	l := newLibrary(t)
	l.publish("fresh", fs.PublishOptions{Lifetime: time.Hour})
	l.wantNote(fs.OpenOptions{}, "fresh", nil)
	l.publish("stale", fs.PublishOptions{Lifetime: time.Nanosecond})
	l.wantNote(fs.OpenOptions{}, "", fs.ErrExpired)
	l.wantNote(fs.OpenOptions{AllowExpired: true}, "stale", nil)
}

func TestOpenNeverGoesBackFromARootItRemembers(t *testing.T) {
	l, remembering := newLibrary(t), fs.OpenOptions{StateDir: t.TempDir()}
	l.publish("first", fs.PublishOptions{})
	old := orPanic(l.node.GetSigned(t.Context(), l.key.Public()))
	l.publish("second", fs.PublishOptions{})
	l.wantNote(remembering, "second", nil)

	l.replaceRing()
	if err := l.node.StoreSigned(t.Context(), old); err != nil {
		t.Fatal(err)
	}
	if tree := orPanic(fs.Open(t.Context(), l.node, l.key.Public(), remembering)); tree.Root().Version != 2 {
		t.Errorf("went back to version %d", tree.Root().Version)
	}
}

func TestPublishSignsUnderAMandate(t *testing.T) {
	l, deputy := newLibrary(t), keys.NewPrivate()
	l.publish("by the master", fs.PublishOptions{})
	master := l.key
	l.key = deputy
	mandate := orPanic(master.Signer().Delegate(deputy.Public(), 1))
	l.publish("by the deputy", fs.PublishOptions{Mandate: mandate, StateDir: t.TempDir()})
	l.key = master
	l.wantNote(fs.OpenOptions{}, "by the deputy", nil)
	l.wantNote(fs.OpenOptions{Version: "1"}, "by the master", nil)
}

func TestPublishRefusesBadOptions(t *testing.T) {
	l := newLibrary(t)
	for _, opts := range []fs.PublishOptions{{Tags: []string{"12"}}, {Private: true, Public: true}, {Lifetime: -1}, {Exclude: []string{"["}}} {
		if _, err := fs.Publish(t.Context(), l.node, l.key.Signer(), l.dir, opts); err == nil {
			t.Errorf("%+v was taken", opts)
		}
	}
	l.wantNote(fs.OpenOptions{}, "", dhash.ErrNotFound)
}

func TestPublishWithholdsTheKeyOfANodeWhoseStoreIsInTheTree(t *testing.T) {
	l := newLibrary(t)
	orPanic(dhash.Open(t.Context(), dhash.Options{StoreDir: filepath.Join(l.dir, "store")})).Close()
	if withheld := l.publish("note", fs.PublishOptions{}).Withheld; len(withheld) != 1 || withheld[0].Path != "store/identity" {
		t.Errorf("withheld: %v", withheld)
	}
}
