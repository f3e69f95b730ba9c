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
	if err := checkGrant(grant, opPutSigned, signed.New(own, 1, nil).Marshal()); err != nil {
		t.Error(err)
	}
	if checkGrant(grant, opPutSigned, signed.New(other, 1, nil).Marshal()) == nil {
		t.Error("another key's root was admitted")
	}
	for op, o := range operations {
		if (o.access == net.Writers) != slices.Contains([]net.Op{opPut, opPutFreeing, opPutSigned}, op) {
			t.Errorf("operation %d has access %d", op, o.access)
		}
	}
}
