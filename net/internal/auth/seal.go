package auth

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
)

// TagSize is the length of what [Seal.Sign] appends.
const TagSize = 16

// A Nonce identifies one request and its reply.
type Nonce [12]byte

// NewNonce returns a random nonce for a request.
func NewNonce() (n Nonce) {
	rand.Read(n[:])
	n[0] &^= 1
	return n
}

// Reply returns the nonce under which the answer to n is signed.
func (n Nonce) Reply() Nonce {
	n[0] |= 1
	return n
}

// Random returns an unguessable number.
func Random() uint64 {
	var b [8]byte
	rand.Read(b[:])
	return binary.BigEndian.Uint64(b[:])
}

// A Seal authenticates messages to and from the server that chose its
// challenge. It uses AES-GMAC, which is several times as fast as HMAC-SHA-256,
// and every byte that is published passes through it twice.
type Seal struct {
	challenge uint64
	gcm       cipher.AEAD
}

// NewSeal derives the seal for a challenge from the ring's secret.
func NewSeal(secret [32]byte, challenge uint64) *Seal {
	block, err := aes.NewCipher(mac(secret, binary.BigEndian.AppendUint64(nil, challenge)))
	if err != nil {
		panic(err) // only for a key that is not 32 bytes long
	}
	gcm, err := cipher.NewGCM(block)
	if err != nil {
		panic(err) // only for a cipher that is not AES
	}
	return &Seal{challenge, gcm}
}

// Challenge returns the challenge that s was derived from.
func (s *Seal) Challenge() uint64 { return s.challenge }

// Sign appends message's tag to it.
func (s *Seal) Sign(nonce Nonce, message []byte) []byte {
	return append(message, s.gcm.Seal(nil, nonce[:], nil, message)...)
}

// Verify reports whether signed ends in its own tag.
func (s *Seal) Verify(nonce Nonce, signed []byte) bool {
	end := len(signed) - TagSize
	if end < 0 {
		return false
	}
	_, err := s.gcm.Open(nil, nonce[:], signed[end:], signed[:end])
	return err == nil
}
