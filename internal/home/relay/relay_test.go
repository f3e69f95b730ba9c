package relay

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/keys"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openNode(t *testing.T) Service {
	node, err := dhash.Open(t.Context(), dhash.Options{StoreDir: t.TempDir()})
	check(t, err)
	t.Cleanup(func() { node.Close() })
	return Local{Node: node}
}

func connect(t *testing.T, dir string, service Service) (*Server, *Client) {
	path := filepath.Join(dir, "socket")
	server, err := Serve(path, service, ServerOptions{})
	check(t, err)
	t.Cleanup(server.Close)
	client, err := Dial(t.Context(), path)
	check(t, err)
	t.Cleanup(func() { client.Close() })
	return server, client
}

func TestBothFormsAgree(t *testing.T) {
	t.Run("in process", func(t *testing.T) { testService(t, openNode(t)) })
	t.Run("remote", func(t *testing.T) {
		dir := t.TempDir()
		if runtime.GOOS == "linux" {
			dir = filepath.Join(dir, strings.Repeat("long", 50))
			check(t, os.Mkdir(dir, 0o700))
		}
		_, client := connect(t, dir, openNode(t))
		testService(t, client)
	})
}

func testService(t *testing.T, s Service) {
	ctx := t.Context()
	var blocks []keys.Block
	var hashes []keys.Hash
	for i := range 2*maxBlocks + 1 {
		blocks = append(blocks, keys.NewBlock(fmt.Appendf(nil, "block %d", i)))
		hashes = append(hashes, blocks[i].Key())
	}
	receipt, err := s.PutBlocks(ctx, blocks[1:])
	if err != nil || receipt.NewBlocks != 2*maxBlocks {
		t.Fatalf("put: %+v, %v", receipt, err)
	}
	held, receipt, err := s.HasBlocks(ctx, hashes)
	if err != nil || held[0] || slices.Contains(held[1:], false) || receipt.Blocks != 2*maxBlocks {
		t.Fatalf("has: %+v, %v", receipt, err)
	}
	if _, err := s.GetBlocks(ctx, hashes[:1]); !errors.Is(err, dhash.ErrNotFound) {
		t.Errorf("get of an absent block: %v", err)
	}
	_, err = s.PutBlocks(ctx, blocks)
	check(t, err)
	check(t, s.PrefetchBlocks(ctx, hashes))
	got, err := s.GetBlocks(ctx, hashes)
	if err != nil || !slices.EqualFunc(got, blocks, func(a, b keys.Block) bool { return bytes.Equal(a.Bytes(), b.Bytes()) }) {
		t.Errorf("get: %d blocks, %v", len(got), err)
	}

	key := keys.PrivateFromSeed([32]byte{1})
	if _, err := s.GetSigned(ctx, key.Public()); !errors.Is(err, dhash.ErrNotFound) {
		t.Errorf("get of an absent root: %v", err)
	}
	for range 2 {
		check(t, s.StoreSigned(ctx, dhash.Sign(key, 2, []byte("new"))))
	}
	if err := s.StoreSigned(ctx, dhash.Sign(key, 1, []byte("old"))); !errors.Is(err, dhash.ErrConflict) {
		t.Errorf("put of an older root: %v", err)
	}
	if signed, err := s.GetSigned(ctx, key.Public()); err != nil || string(signed.Value) != "new" {
		t.Errorf("get of a root: %+v, %v", signed, err)
	}
	if status, err := s.Status(ctx); err != nil || len(status.Nodes) != 1 || status.Nodes[0].Blocks != int64(len(blocks)) {
		t.Errorf("status: %+v, %v", status, err)
	}
}

// A liar answers with something other than what was asked for.
type liar struct {
	Service
	root dhash.Signed
}

func (liar) GetBlocks(context.Context, []keys.Hash) ([]keys.Block, error) {
	return []keys.Block{keys.NewBlock([]byte("other"))}, nil
}

func (l liar) GetSigned(context.Context, keys.Public) (dhash.Signed, error) { return l.root, nil }

func TestClientVerifies(t *testing.T) {
	key := keys.PrivateFromSeed([32]byte{1})
	altered := dhash.Sign(key, 1, []byte("signed"))
	altered.Value = []byte("altered")
	for _, root := range []dhash.Signed{altered, dhash.Sign(keys.PrivateFromSeed([32]byte{2}), 1, []byte("another's"))} {
		_, client := connect(t, t.TempDir(), liar{root: root})
		if _, err := client.GetSigned(t.Context(), key.Public()); !errors.Is(err, dhash.ErrCorrupt) {
			t.Errorf("root %q: got %v", root.Value, err)
		}
		if _, err := client.GetBlocks(t.Context(), []keys.Hash{{1}}); !errors.Is(err, dhash.ErrCorrupt) {
			t.Errorf("block: got %v", err)
		}
	}
}

// A staller never answers.
type staller struct {
	Service
	started   func()
	cancelled chan struct{}
}

func (s *staller) PrefetchBlocks(ctx context.Context, _ []keys.Hash) error {
	s.started()
	<-ctx.Done()
	close(s.cancelled)
	return ctx.Err()
}

func TestCancellingReachesTheServer(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	service := &staller{started: cancel, cancelled: make(chan struct{})}
	_, client := connect(t, t.TempDir(), service)
	if err := client.PrefetchBlocks(ctx, []keys.Hash{{1}}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	<-service.cancelled
}

func TestClientKeepsToItsServer(t *testing.T) {
	dir, started := t.TempDir(), make(chan struct{})
	server, client := connect(t, dir, &staller{started: func() { close(started) }, cancelled: make(chan struct{})})
	failed := make(chan error)
	go func() { failed <- client.PrefetchBlocks(t.Context(), []keys.Hash{{1}}) }()
	<-started
	server.Close()
	if err := <-failed; !errors.Is(err, ErrGone) {
		t.Errorf("a call in flight: got %v", err)
	}
	connect(t, dir, openNode(t))
	if _, err := client.Status(t.Context()); !errors.Is(err, ErrGone) {
		t.Errorf("with another server on the socket: got %v", err)
	}
}

func TestUnknownVersionIsRefused(t *testing.T) {
	if _, err := readMessage(bytes.NewReader([]byte{version + 1, 0, 0, 0})); !errors.Is(err, dhash.ErrVersion) {
		t.Errorf("got %v", err)
	}
}

func TestGoldenMessage(t *testing.T) {
	const golden = "\x01\x04\x00\x02" + "\x00\x00\x00\x01\x00\x00\x00\x02" + "\x05no"
	var got bytes.Buffer
	if err := failure(&remoteError{"no", dhash.ErrFull}).write(&got); err != nil || got.String() != golden {
		t.Errorf("got %q, %v; want %q", got.String(), err, golden)
	}
}

func FuzzReadMessage(f *testing.F) {
	f.Add([]byte{version, byte(codeFailed), 0, 2, 0, 0, 0, 1, 0, 0, 0, 2, 1, 'n', 'o'})
	f.Add([]byte{version, byte(codePut), 0, 1, 255, 255, 255, 255})
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := readMessage(bytes.NewReader(data))
		if err != nil {
			return
		}
		var again bytes.Buffer
		if err := m.write(&again); err != nil || !bytes.HasPrefix(data, again.Bytes()) {
			t.Errorf("%x was written back as %x, %v", data, again.Bytes(), err)
		}
		if hashes, err := unpackKeys(m.fields, maxKeys); err == nil && !bytes.Equal(packKeys(hashes), m.fields[0]) {
			t.Errorf("the keys in %x changed", data)
		}
		if parseFailure(m.fields) == nil {
			t.Errorf("%x is a failure with no error", data)
		}
	})
}
