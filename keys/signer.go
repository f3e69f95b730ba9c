package keys

import (
	"errors"
	"fmt"
)

// A Signer signs with a private key that may be elsewhere, as in an SSH agent.
// Unlike the other types of this package it is not comparable.
type Signer struct {
	public Public
	sign   func(data []byte) ([]byte, error)
}

// NewSigner returns the signer for public. sign makes plain Ed25519 signatures.
func NewSigner(public Public, sign func(data []byte) ([]byte, error)) Signer {
	return Signer{public, sign}
}

// Public returns the key that verifies s's signatures.
func (s Signer) Public() Public { return s.public }

// Sign is [Private.Sign]. It returns no signature that does not verify.
func (s Signer) Sign(context string, message []byte) (Signature, error) {
	raw, err := s.sign(signedBytes(context, message))
	if err != nil {
		return Signature{}, err
	}
	if len(raw) != len(Signature{}) || !s.public.Verify(context, message, Signature(raw)) {
		return Signature{}, fmt.Errorf("the signature made for %v is not valid", s.public)
	}
	return Signature(raw), nil
}

// ReadKey returns the read key of the tree that s's key names. It is the hash of
// a signature that is never shown, which RFC 8032 makes the same each time.
func (s Signer) ReadKey() (Read, error) {
	const context = "cfs read key"
	first, err := s.Sign(context, nil)
	if err != nil {
		return Read{}, err
	}
	if second, err := s.Sign(context, nil); err != nil {
		return Read{}, err
	} else if second != first {
		return Read{}, errors.New("this signer's signatures vary, so no lasting read key follows from them; use the key's file")
	}
	return ReadFromSeed(s.public, Sum(first[:])), nil
}
