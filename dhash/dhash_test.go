package dhash_test

import (
	"errors"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

// A closed LevelDB keeps one goroutine for a second.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreTopFunction("github.com/syndtr/goleveldb/leveldb.(*DB).mpoolDrain"))
}

func open(t *testing.T, opts dhash.Options) *dhash.Node {
	t.Helper()
	n, err := dhash.Open(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { n.Close() })
	return n
}

func TestRingOfOneIsServedLater(t *testing.T) {
	dir, owner := t.TempDir(), keys.NewPrivate()
	alone := open(t, dhash.Options{StoreDir: dir})
	key, err := alone.PutHash(t.Context(), []byte("content"))
	err = errors.Join(err, alone.PutSigned(t.Context(), owner, 1, key[:]))
	if err != nil {
		t.Fatal(err)
	}
	if alone.Addr().IsValid() {
		t.Errorf("listens on %v", alone.Addr())
	}
	if _, err := dhash.Open(t.Context(), dhash.Options{StoreDir: dir}); !errors.Is(err, dhash.ErrLocked) {
		t.Errorf("opening the store twice: %v", err)
	}
	alone.Close()

	member := open(t, dhash.Options{StoreDir: dir, Listen: "127.0.0.1:0", RingKey: keys.NewRing(keys.RingSettings{})})
	reader := open(t, dhash.Options{Peers: []string{member.Addr().String()}, CacheDir: t.TempDir(), CacheSize: 1 << 20})
	root, err := reader.GetSigned(t.Context(), owner.Public())
	if err != nil {
		t.Fatal(err)
	}
	if data, err := reader.Get(t.Context(), keys.Hash(root.Value)); err != nil || string(data) != "content" {
		t.Errorf("got %q, %v", data, err)
	}
	if _, err := reader.PutHash(t.Context(), []byte("more")); !errors.Is(err, dhash.ErrDenied) {
		t.Errorf("putting without the ring key: %v", err)
	}
	if status, err := reader.Status(t.Context()); err != nil || len(status.Nodes) != 1 || status.Nodes[0].Blocks != 1 {
		t.Errorf("got %+v, %v", status, err)
	}
}

func TestFullNodeAddsNoSafety(t *testing.T) {
	ringKey := keys.NewRing(keys.RingSettings{})
	first := open(t, dhash.Options{StoreDir: t.TempDir(), Listen: "127.0.0.1:0", RingKey: ringKey})
	full := open(t, dhash.Options{StoreDir: t.TempDir(), Listen: "127.0.0.1:0", RingKey: ringKey, Peers: []string{first.Addr().String()}, Capacity: 1})
	if status, err := full.Status(t.Context()); err != nil || len(status.Nodes) != 2 || status.Survives != 0 {
		t.Errorf("got %+v, %v", status, err)
	}
}

func TestBadInputIsRefusedWithItsCause(t *testing.T) {
	n := open(t, dhash.Options{StoreDir: t.TempDir()})
	forged := dhash.Sign(keys.NewPrivate(), 1, nil)
	forged.Seq++
	_, long := n.PutHash(t.Context(), make([]byte, dhash.MaxBlock+1))
	_, nothing := dhash.Open(t.Context(), dhash.Options{})
	_, portless := dhash.Open(t.Context(), dhash.Options{Peers: []string{"127.0.0.1"}})
	for want, err := range map[string]error{
		"split it": long, "a store or a peer": nothing, "HOST:PORT": portless,
		"signature":     n.StoreSigned(t.Context(), forged),
		"sign the hash": n.PutSigned(t.Context(), keys.NewPrivate(), 1, make([]byte, dhash.MaxSigned+1)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want mention of %q", err, want)
		}
	}
}
