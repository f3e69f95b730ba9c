package keyring

import (
	"crypto/ed25519"
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"golang.org/x/crypto/ssh/agent"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// serveAgent makes $SSH_AUTH_SOCK an agent that has the key of seed.
func serveAgent(t *testing.T, seed [32]byte) {
	held := agent.NewKeyring()
	if err := held.Add(agent.AddedKey{PrivateKey: ed25519.NewKeyFromSeed(seed[:])}); err != nil {
		t.Fatal(err)
	}
	dir := must(os.MkdirTemp("", "agent")) //nolint:usetesting // t.TempDir can be too long for a socket.
	listener := must(net.Listen("unix", filepath.Join(dir, "s")))
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			serving.Go(func() {
				defer conn.Close()
				_ = agent.ServeAgent(held, conn) // It ends in an error when the client hangs up.
			})
		}
	})
	t.Cleanup(func() {
		listener.Close()
		serving.Wait()
		os.RemoveAll(dir)
	})
	t.Setenv("SSH_AUTH_SOCK", listener.Addr().String())
}

func TestAgentStandsInForTheKey(t *testing.T) {
	h, seed := must(home.At(t.TempDir())), [32]byte{1}
	key := keys.PrivateFromSeed(seed)
	must(Add(h, "public", key.Public().Stored()))
	must(Add(h, "locked", must(key.Stored([]byte("right")))))
	t.Setenv("CFS_PASSPHRASE_FILE", "")
	t.Setenv("CFS_PASSPHRASE", "wrong")

	serveAgent(t, [32]byte{2})
	if _, err := Open(t.Context(), h, "locked", ""); !errors.Is(err, keys.ErrPassphrase) {
		t.Errorf("with another key in the agent: %v", err)
	}
	serveAgent(t, seed)
	for _, id := range []*Identity{
		must(Open(t.Context(), h, "public", "")), must(Open(t.Context(), h, "locked", "")),
		must(Find(t.Context(), must(home.At(t.TempDir())), key.Public())),
	} {
		if must(id.Sign(1, nil)).Signature != dhash.Sign(key, 1, nil).Signature || must(id.ReadKey()) != must(key.Signer().ReadKey()) {
			t.Errorf("%q: the agent's signature or read key is not the key's", id.File())
		}
		id.Close()
	}
}

func TestDelegationSignsOnlyItsGeneration(t *testing.T) {
	t.Setenv("SSH_AUTH_SOCK", "")
	h, master, signer := must(home.At(t.TempDir())), keys.NewPrivate(), keys.NewPrivate()
	must(Add(h, "signer", must(signer.Stored(nil))))
	must(Add(h, "a", must(master.Signer().Delegate(signer.Public(), 1)).Stored()))
	file := must(Add(h, "b", must(master.Signer().Delegate(signer.Public(), 2)).Stored())).File
	if !keys.IsSecret(must(os.ReadFile(file))) {
		t.Error("a delegation's file would be published")
	}
	id := must(Find(t.Context(), h, master.Public()))
	if must(id.ReadKey()) != must(master.Signer().ReadKey()) {
		t.Error("the read key changed with the signer")
	}
	if next := must(id.Next(7)); next != 2<<48+1 {
		t.Errorf("the next number is %#x", next)
	}
	if _, err := id.Next(3 << 48); !errors.Is(err, writer.ErrReplaced) {
		t.Errorf("after a later generation: %v", err)
	}
	if _, err := id.Next(3<<48 - 1); err == nil {
		t.Error("the sequence ran into the next generation")
	}
	for _, seq := range []uint64{2<<48 - 1, 3 << 48} {
		if _, err := id.Sign(seq, nil); !errors.Is(err, dhash.ErrCorrupt) {
			t.Errorf("sequence %#x: %v", seq, err)
		}
	}
	root := must(id.Sign(2<<48, []byte("root")))
	if again := must(dhash.ParseSigned(must(root.MarshalBinary()))); again.Delegation != root.Delegation {
		t.Error("the delegation was lost")
	}
	root.Key = keys.NewPrivate().Public()
	if _, err := root.SignedBy(signer.Signer()); !errors.Is(err, dhash.ErrCorrupt) {
		t.Errorf("under another master: %v", err)
	}
}
