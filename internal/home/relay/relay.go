// Package relay carries the calls of a dhash node over a Unix socket, so that
// one process can use the node of another on the same machine.
//
// A connection starts with the server's greeting and then carries one call at a
// time. Closing it cancels the call. Only the socket's folder keeps others out;
// what is read is verified all the same.
package relay

import (
	"context"
	"errors"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/writer"
	"github.com/cooperative-fs/cfs/internal/sys/errkind"
	"github.com/cooperative-fs/cfs/keys"
)

// A Service is what the commands ask of a ring. [Local] is its in-process
// form, whose node documents the calls; [Client] is its remote form. Every call may be
// repeated, and made concurrently with any other.
type Service interface {
	writer.Ring
	PutHash(ctx context.Context, data []byte) (keys.Hash, error)
	CheckBlocks(ctx context.Context, hashes []keys.Hash) ([]dhash.Health, error)
	RepairBlocks(ctx context.Context, hashes []keys.Hash) ([]dhash.Health, error)
	MergeSigned(ctx context.Context, signed dhash.Signed) error
	ListSigned(ctx context.Context) ([]dhash.Signed, error)
	RemoveSigned(ctx context.Context, key keys.Public, earlier []keys.Hash) error
	StoredBytes(ctx context.Context, hashes []keys.Hash) (int64, error)
	ForgetNodes(ctx context.Context, ids []string) ([]dhash.NodeStatus, error)
	Close() error
}

// Local is the in-process form of a [Service].
type Local = writer.Local

// ErrGone reports that the server is absent, has ended or has fallen silent.
// The call may or may not have taken effect.
var ErrGone = errors.New("the process that has the store does not answer")

// kinds are the errors that keep their identity across the socket. A kind is
// sent as its position here, so new ones go at the end.
var kinds = [...]error{
	nil, // any other error
	dhash.ErrNotFound, dhash.ErrUnavailable, dhash.ErrCorrupt, dhash.ErrDenied,
	dhash.ErrFull, dhash.ErrConflict, dhash.ErrVersion, dhash.ErrClosed,
}

// A remoteError reads and matches like the error that the server's node gave.
type remoteError struct {
	text string
	kind error
}

func (e *remoteError) Error() string { return e.text }
func (e *remoteError) Unwrap() error { return e.kind }

func failure(err error) message {
	var kind byte
	for i := len(kinds) - 1; i > 0; i-- {
		if errors.Is(err, errkind.Only(kinds[i])) {
			kind = byte(i)
		}
	}
	return message{codeFailed, [][]byte{{kind}, []byte(err.Error())}}
}

func parseFailure(fields [][]byte) error {
	if len(fields) != 2 || len(fields[0]) != 1 {
		return errMalformed
	}
	e := &remoteError{text: string(fields[1])}
	if kind := int(fields[0][0]); kind < len(kinds) {
		e.kind = kinds[kind]
	}
	return e
}
