package state

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
)

func TestLabelIsPinned(t *testing.T) {
	if got, want := Label("/srv/my data"), "my_data-376fdd58b8b8faecfacea01b"; got != want {
		t.Errorf("got %q, want %q: published directories would lose their keys", got, want)
	}
}

func TestOneProcessAtATimeHasASequence(t *testing.T) {
	h := Dir(t.TempDir())
	if err := h.PrepareToPublish(); err != nil {
		t.Fatal(err)
	}
	key := keys.PrivateFromSeed([32]byte{1}).Public()
	first, err := h.OpenSequence(t.Context(), key, nil)
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(first.Advance(7), first.Advance(3)); err != nil {
		t.Fatal(err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := h.OpenSequence(ctx, key, cancel); !errors.Is(err, context.Canceled) {
		t.Fatalf("opened twice: %v", err)
	}
	second, err := h.OpenSequence(t.Context(), key, first.Close)
	if err != nil || second.Last() != 7 {
		t.Fatalf("got %+v, %v; want 7", second, err)
	}
	second.Close()

	if err := os.WriteFile(second.path, []byte("cfs-sequence 2 7\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := h.OpenSequence(t.Context(), key, nil); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("a later format: got %v", err)
	}
}
