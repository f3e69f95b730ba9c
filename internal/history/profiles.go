package history

import (
	"context"
	"errors"
	"fmt"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
	"github.com/cooperative-fs/cfs/merkle"
)

// ErrProfilesLost reports profiles that no later attempt will read.
var ErrProfilesLost = errors.New("the profiles are gone or damaged, as after a cfs gc of release 1; the files are not affected")

// Profiles returns the start-up profiles of root, which is unsealed if it is private.
func Profiles(ctx context.Context, source merkle.Source, root merkle.Root) (trace.Set, error) {
	entry, ok := root.Attachment(trace.Attachment)
	switch {
	case !ok:
		return nil, nil
	case entry.Size > trace.MaxSetBytes:
		return nil, ErrProfilesLost
	}
	data := make([]byte, entry.Size)
	_, err := merkle.NewReader(source, root).ReadAt(ctx, entry, data, 0)
	switch {
	case isLost(err) || errors.Is(err, merkle.ErrCorrupt):
		return nil, ErrProfilesLost
	case err != nil:
		return nil, fmt.Errorf("read the profiles of version %d: %w", root.Version, err)
	}
	set, err := trace.ParseSet(data)
	if err != nil {
		return nil, ErrProfilesLost
	}
	return set, nil
}
