package holder

import (
	"slices"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/signed"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

func TestGrantStoresOnlyBlocksAndItsOwnRoot(t *testing.T) {
	own, other := keys.NewPrivate(), keys.NewPrivate()
	grant := keys.Grant{Publisher: own.Public(), Expires: 1}
	for _, op := range []net.Op{opPutSigned, opMerge} {
		if err := checkGrant(grant, op, signed.New(own, 1, nil).Marshal()); err != nil {
			t.Error(err)
		}
		if checkGrant(grant, op, signed.New(other, 1, nil).Marshal()) == nil {
			t.Errorf("operation %d admitted another key's root", op)
		}
	}
	for op, o := range operations {
		if (o.access == net.Writers) != slices.Contains([]net.Op{opPut, opPutFreeing, opPutSigned, opMerge}, op) {
			t.Errorf("operation %d has access %d", op, o.access)
		}
	}
}
