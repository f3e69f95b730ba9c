package sharedstore

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

// With ownerVariable set, the test binary owns that home until its stdin ends.
const ownerVariable = "CUSTODY_TEST_HOME"

func TestMain(m *testing.M) {
	dir := os.Getenv(ownerVariable)
	if dir == "" {
		// LevelDB's pool of buffers drains for a second after it is closed.
		goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/syndtr/goleveldb/leveldb.(*DB).mpoolDrain"))
	}
	h, _ := home.At(dir)
	if _, err := Open(context.Background(), h, Options{}); err != nil {
		panic(err)
	}
	fmt.Println("ready")
	_, _ = io.Copy(io.Discard, os.Stdin)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newHome(t *testing.T) home.Home {
	h, err := home.At(t.TempDir())
	check(t, err)
	return h
}

func open(t *testing.T, h home.Home) *Share {
	t.Helper()
	s, err := Open(t.Context(), h, Options{})
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func isOwner(s *Share) bool {
	t := s.current.Load()
	return t != nil && t.server != nil
}

var memberOptions = dhash.Options{Listen: "127.0.0.1:0", RingKey: keys.RingFromSeed([32]byte{1}, keys.RingSettings{})}

// roundTrip stores text through one share and reads it through another.
func roundTrip(ctx context.Context, writer, reader *Share, text string) error {
	block := keys.NewBlock([]byte(text))
	if _, err := writer.PutBlocks(ctx, []keys.Block{block}); err != nil {
		return err
	}
	got, err := reader.GetBlocks(ctx, []keys.Hash{block.Key()})
	if err == nil && !bytes.Equal(got[0].Bytes(), block.Bytes()) {
		err = fmt.Errorf("stored %q, read %q", text, got[0].Bytes())
	}
	return err
}

func TestGuestSucceedsKilledOwner(t *testing.T) {
	dir := t.TempDir()
	owner := exec.CommandContext(t.Context(), os.Args[0])
	owner.Env = append(os.Environ(), ownerVariable+"="+dir)
	_, err := owner.StdinPipe()
	check(t, err)
	out, err := owner.StdoutPipe()
	check(t, err)
	check(t, owner.Start())
	defer func() { _ = owner.Wait() }()
	defer func() { _ = owner.Process.Kill() }()
	_, err = bufio.NewReader(out).ReadString('\n')
	check(t, err)

	h, _ := home.At(dir)
	a, b := open(t, h), open(t, h)
	check(t, roundTrip(t.Context(), a, b, "before"))
	if isOwner(a) || isOwner(b) {
		t.Fatal("two owners")
	}
	check(t, owner.Process.Kill())
	_, _ = io.Copy(io.Discard, out)
	_, err = b.GetBlocks(t.Context(), []keys.Hash{keys.Sum([]byte("before"))})
	check(t, err)
	check(t, roundTrip(t.Context(), a, b, "after"))
	if isOwner(a) == isOwner(b) {
		t.Error("want exactly one owner")
	}
	if info, err := os.Stat(h.RunDir()); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the socket's folder is not private: %v, %v", info, err)
	}
}

func TestCallsSurviveHandOvers(t *testing.T) {
	h := newHome(t)
	group, ctx := errgroup.WithContext(t.Context())
	for user := range 4 {
		group.Go(func() error {
			for session := range 5 {
				s, err := Open(ctx, h, Options{})
				if err != nil {
					return err
				}
				var calls errgroup.Group
				for call := range 4 {
					calls.Go(func() error { return roundTrip(ctx, s, s, fmt.Sprint(user, session, call)) })
				}
				if err := errors.Join(calls.Wait(), s.Close()); err != nil {
					return err
				}
			}
			return nil
		})
	}
	group.Go(func() error {
		for range 5 {
			member, err := Claim(ctx, h, memberOptions)
			if err != nil {
				return err
			}
			if err := member.Close(); err != nil {
				return err
			}
		}
		return nil
	})
	check(t, group.Wait())
	if status, err := open(t, h).Status(t.Context()); err != nil || status.Nodes[0].Blocks != 4*5*4 {
		t.Errorf("got %+v, %v; want every block", status, err)
	}
}

func TestMemberOutranksOwner(t *testing.T) {
	ctx, h := t.Context(), newHome(t)
	s := open(t, h)
	member, err := Claim(ctx, h, memberOptions)
	check(t, err)
	if status, err := s.Status(ctx); err != nil || status.Nodes[0].Address != member.Addr().String() {
		t.Errorf("the former owner does not reach the member: %+v, %v", status, err)
	}
	if _, err := Claim(ctx, h, memberOptions); err == nil || !strings.Contains(err.Error(), "already running") {
		t.Errorf("a second member: got %v", err)
	}
	check(t, member.Close())

	root := dhash.Sign(keys.PrivateFromSeed([32]byte{1}), 1, []byte("root"))
	if err := s.StoreSigned(ctx, root); !errors.Is(err, writer.ErrRingChanged) {
		t.Errorf("a root after the member went: got %v", err)
	}
	check(t, s.StoreSigned(ctx, root))
	check(t, s.Close())
	if _, err := s.Status(ctx); !errors.Is(err, dhash.ErrClosed) {
		t.Errorf("after Close: got %v", err)
	}
}
