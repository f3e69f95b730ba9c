package block

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/cooperative-fs/cfs/internal/client"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/home/relay"
	"github.com/cooperative-fs/cfs/keys"
)

// A Name is a content block's hash, or a signed block's public key.
type Name interface {
	// Get returns the block's verified bytes, or a signed block's newest value.
	Get(ctx context.Context, ring relay.Service) ([]byte, error)
}

// ParseName reads a hash, or a public key as [client.ParseName] does.
func ParseName(h home.Home, text string) (Name, error) {
	if hash, err := keys.ParseHash(text); err == nil {
		return contentName(hash), nil
	}
	name, err := client.ParseName(h, text)
	if err != nil {
		return nil, fmt.Errorf("not a hash of 64 hexadecimal digits, and as a key: %w", err)
	}
	if name.Selector != "" {
		return nil, errors.New("a signed block has only its newest value; leave out the @")
	}
	return signedName(name.Key), nil
}

// A contentName names a block by the hash of its content.
type contentName keys.Hash

func (n contentName) Get(ctx context.Context, ring relay.Service) ([]byte, error) {
	blocks, err := ring.GetBlocks(ctx, []keys.Hash{keys.Hash(n)})
	if err != nil {
		return nil, err
	}
	return blocks[0].Bytes(), nil
}

// A signedName names a block by the key that signs it.
type signedName keys.Public

func (n signedName) Get(ctx context.Context, ring relay.Service) ([]byte, error) {
	signed, err := ring.GetSigned(ctx, keys.Public(n))
	return signed.Value, err
}

// Save writes data to a new file, and leaves none behind if that fails.
func Save(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w; nothing is overwritten, so name another", err)
	} else if err != nil {
		return err
	}
	_, err = file.Write(data)
	err = errors.Join(err, file.Close())
	if err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
