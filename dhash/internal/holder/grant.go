package holder

import (
	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// checkGrant keeps the holder of a write grant to its own signed block.
func checkGrant(grant keys.Grant, op net.Op, body []byte) error {
	if grant.IsZero() || op != opPutSigned && op != opMerge {
		return nil
	}
	block, err := signed.Parse(signed.First(body)) // Branches are all of one key.
	if err != nil {
		return err
	}
	return grant.Covers(block.Key)
}
