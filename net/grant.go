package net

import (
	"context"
	"fmt"
	"time"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/internal/auth"
)

const sealPurpose = "net seal"

// A GrantError is an [ErrDenied] that is due to the terms of a write grant.
type GrantError string

func (e GrantError) Error() string { return string(e) }
func (e GrantError) Unwrap() error { return ErrDenied }

// ErrOnlyGranted refuses the holder of a write grant what only members may do.
const ErrOnlyGranted GrantError = "a write grant can only publish; this needs the ring key itself"

func expiredError(g keys.Grant) error {
	return GrantError(fmt.Sprintf("the write grant expired at %s; ask a member for a new one", g.Until()))
}

// grantKey is the context key of the grant under which a handler is called.
type grantKey struct{}

// GrantOf returns the grant under which a [Handler] was called, or zero.
func GrantOf(ctx context.Context) keys.Grant {
	g, _ := ctx.Value(grantKey{}).(keys.Grant)
	return g
}

// Grant returns the write grant that e calls under, or zero.
func (e *Endpoint) Grant() keys.Grant { return e.key.Grant() }

// Access returns the highest level at which e can call.
func (e *Endpoint) Access() Access {
	switch {
	case e.key.IsZero():
		return Anyone
	case e.Grant().IsZero():
		return Members
	}
	return Writers
}

// present returns the level at which e makes a call that needs wanted.
func (e *Endpoint) present(wanted Access) (Access, error) {
	switch own := e.Access(); {
	case wanted == Anyone:
		return Anyone, nil
	case own == Anyone:
		return own, ErrDenied
	case own == Writers && wanted == Members:
		return own, ErrOnlyGranted
	default:
		return own, nil
	}
}

// admit checks the signature of a request that has one.
func (e *Endpoint) admit(now time.Time, req *requestEnvelope, message []byte) (*auth.Seal, error) {
	if req.access == Members {
		return e.server.guard.Admit(now, req.challenge, req.nonce, message)
	}
	granted, err := e.key.Issue(req.grant)
	if err != nil {
		return nil, err
	}
	seal := auth.NewSeal(granted.Derive(sealPurpose), req.challenge)
	return e.server.guard.AdmitUnder(seal, now, req.nonce, message)
}
