package relay

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/keys"
)

// ServerOptions say what kind of server to be.
type ServerOptions struct {
	// Member says that the service may keep blocks on other machines.
	Member bool
	// Yield is called for [Client.Yield], and must not wait for the server to
	// close. If it is nil, such requests are ignored.
	Yield func()
	// Drain is called for [Client.Drain]. A member must have it.
	Drain func(context.Context) error
	// Inspect is called for [Client.Inspect]. A member must have it.
	Inspect func(context.Context) (dhash.Inspection, error)
	// Collect is called for [Client.Collect].
	Collect func(context.Context, dhash.CollectOptions) (gc.Outcome, error)
}

var errNoMember = errors.New("the store's owner is not a member of a ring")

// A Server answers the clients of one socket.
type Server struct {
	service  Service
	opts     ServerOptions
	path     string
	greeting message
	listener *net.UnixListener
	stop     context.CancelFunc
	running  sync.WaitGroup
}

// Serve offers service on a new socket at path. It replaces any socket there,
// so the caller must know that no other server is alive.
func Serve(path string, service Service, opts ServerOptions) (*Server, error) {
	hello, err := json.Marshal(greeting{Instance: rand.Uint64(), Member: opts.Member})
	if err != nil {
		return nil, err
	}
	s := &Server{service: service, opts: opts, path: path, greeting: message{codeGreeting, [][]byte{hello}}}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	err = atSocket(path, func(addr *net.UnixAddr) (err error) {
		s.listener, err = net.ListenUnix("unix", addr)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("make the socket %s: %w", path, err)
	}
	s.listener.SetUnlinkOnClose(false) // Its address may no longer lead to it.
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.running.Go(func() { s.accept(ctx) })
	return s, nil
}

// Close cuts off the clients, and returns when the service is no longer used.
func (s *Server) Close() {
	_ = os.Remove(s.path) // A stale socket is as good as none.
	s.stop()
	s.listener.Close()
	s.running.Wait()
}

func (s *Server) accept(ctx context.Context) {
	for ctx.Err() == nil {
		conn, err := s.listener.Accept()
		if err == nil {
			s.running.Go(func() { s.converse(ctx, conn) })
		} else if !errors.Is(err, net.ErrClosed) {
			time.Sleep(acceptPause)
		}
	}
}

// converse keeps reading while a call runs, to see the client hang up.
func (s *Server) converse(ctx context.Context, conn net.Conn) {
	var call sync.WaitGroup
	defer call.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { conn.Close() })

	if s.greeting.write(conn) != nil {
		return
	}
	for r := bufio.NewReader(conn); ; {
		request, err := readMessage(r)
		if err != nil {
			return
		}
		call.Wait()
		call.Go(func() {
			stopBeating := heartbeat(conn)
			fields, err := s.answer(ctx, request)
			stopBeating()
			reply := message{codeDone, fields}
			if err != nil {
				reply = failure(err)
			}
			// A call that Close cancelled has not failed: the next server will do it.
			if ctx.Err() != nil || reply.write(conn) != nil {
				hangUp()
			}
		})
	}
}

// heartbeat sends codeWorking every beat, until stop has returned.
func heartbeat(conn net.Conn) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	timer := time.AfterFunc(beat, func() {
		defer close(stopped)
		for (message{code: codeWorking}).write(conn) == nil {
			select {
			case <-stopping:
				return
			case <-time.After(beat):
			}
		}
	})
	return func() {
		if !timer.Stop() {
			close(stopping)
			<-stopped
		}
	}
}

func (s *Server) answer(ctx context.Context, request message) ([][]byte, error) {
	switch request.code {
	case codePut, codePutFreeing:
		put := s.service.PutBlocks
		if request.code == codePutFreeing {
			put = s.service.PutFreeing
		}
		receipt, err := put(ctx, unpackBlocks(request.fields))
		if err != nil {
			return nil, err
		}
		return oneField(json.Marshal(receipt))
	case codePutHash:
		if len(request.fields) != 1 {
			return nil, errMalformed
		}
		_, err := s.service.PutHash(ctx, request.fields[0])
		return nil, err
	case codeHas:
		return s.has(ctx, request.fields)
	case codeGet:
		hashes, err := unpackKeys(request.fields, maxBlocks)
		if err != nil {
			return nil, err
		}
		blocks, err := s.service.GetBlocks(ctx, hashes)
		return packBlocks(blocks), err
	case codePrefetch:
		hashes, err := unpackKeys(request.fields, maxKeys)
		if err != nil {
			return nil, err
		}
		return nil, s.service.PrefetchBlocks(ctx, hashes)
	case codeStoreSigned:
		signed, err := unpackSigned(request.fields)
		if err != nil {
			return nil, err
		}
		return nil, s.service.StoreSigned(ctx, signed)
	case codeGetSigned:
		if len(request.fields) != 1 || len(request.fields[0]) != keySize {
			return nil, errMalformed
		}
		signed, err := s.service.GetSigned(ctx, keys.PublicFromBytes([keySize]byte(request.fields[0])))
		if err != nil {
			return nil, err
		}
		return oneField(signed.MarshalBinary())
	case codeGetBranches:
		return s.getBranches(ctx, request.fields)
	case codeMergeSigned:
		return nil, s.mergeSigned(ctx, request.fields)
	case codeCheckSigned, codeRepairSigned:
		return s.checkSigned(ctx, request.fields, request.code == codeRepairSigned)
	case codeListSigned:
		return s.listSigned(ctx)
	case codeRemoveSigned:
		return nil, s.removeSigned(ctx, request.fields)
	case codeStoredBytes:
		return s.storedBytes(ctx, request.fields)
	case codeCheckWritable:
		return nil, s.checkWritable(ctx, request.fields)
	case codeForgetNodes:
		return s.forgetNodes(ctx, request.fields)
	case codeStatus:
		return packJSON(s.service.Status(ctx))
	case codeStats:
		return packJSON(s.service.Stats(ctx))
	case codeInspect:
		if s.opts.Inspect == nil {
			return nil, errNoMember
		}
		return packJSON(s.opts.Inspect(ctx))
	case codeCheck:
		return examine(ctx, s.service.CheckBlocks, request.fields)
	case codeRepair:
		return examine(ctx, s.service.RepairBlocks, request.fields)
	case codeEpoch:
		return packJSON(s.service.Epoch(ctx))
	case codeCollect:
		return s.collect(ctx, request.fields)
	case codeDrain:
		if s.opts.Drain == nil {
			return nil, errNoMember
		}
		return nil, s.opts.Drain(ctx)
	case codeYield:
		if s.opts.Yield != nil {
			s.opts.Yield()
		}
		return nil, nil
	}
	return nil, fmt.Errorf("an older cfs has this home's store; upgrade and restart it: %w", dhash.ErrVersion)
}

func (s *Server) has(ctx context.Context, fields [][]byte) ([][]byte, error) {
	hashes, err := unpackKeys(fields, maxKeys)
	if err != nil {
		return nil, err
	}
	held, receipt, err := s.service.HasBlocks(ctx, hashes)
	if err != nil {
		return nil, err
	}
	flags := make([]byte, len(held))
	for i := range held {
		if held[i] {
			flags[i] = 1
		}
	}
	encoded, err := json.Marshal(receipt)
	return [][]byte{flags, encoded}, err
}

func (s *Server) collect(ctx context.Context, fields [][]byte) ([][]byte, error) {
	opts, err := unpackJSON[dhash.CollectOptions](fields)
	if err != nil || s.opts.Collect == nil {
		return nil, errMalformed
	}
	return packJSON(s.opts.Collect(ctx, opts))
}

func examine(ctx context.Context, how func(context.Context, []keys.Hash) ([]dhash.Health, error), fields [][]byte) ([][]byte, error) {
	hashes, err := unpackKeys(fields, maxKeys)
	if err != nil {
		return nil, err
	}
	return packJSON(how(ctx, hashes))
}

func packJSON[T inJSON](value T, err error) ([][]byte, error) {
	if err != nil {
		return nil, err
	}
	return oneField(json.Marshal(value))
}

func oneField(field []byte, err error) ([][]byte, error) { return [][]byte{field}, err }
