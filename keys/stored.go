package keys

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"golang.org/x/crypto/ssh"
)

// A Kind says what a key file holds.
type Kind string

// The kinds of [Stored].
const (
	KindPrivate    Kind = "private"
	KindLocked     Kind = "locked" // a private key under a passphrase
	KindPublic     Kind = "public"
	KindRead       Kind = "read"
	KindDelegation Kind = "delegation"
)

// ErrPassphrase means that a passphrase does not open a locked key.
var ErrPassphrase = errors.New("wrong passphrase")

// A Stored is the contents of a key file of any kind but a ring key's.
type Stored struct {
	Kind Kind
	// Public names the tree; for a delegation it is the master key.
	Public     Public
	Private    Private    // of KindPrivate
	Read       Read       // of KindRead and KindDelegation
	Delegation Delegation // of KindDelegation

	text secret
}

// LoadStored reads a key file.
func LoadStored(path string) (Stored, error) { return load("key", path, ParseStored) }

// ParseStored reads the text of a key file.
func ParseStored(text string) (s Stored, err error) {
	text = strings.TrimSpace(text)
	switch {
	case text == "":
		err = errors.New("the file is empty; copy it again")
	case isRingText(text):
		err = errors.New("this is a ring key or a write grant; give it with --ring-key")
	case isMandateText(text):
		var m Mandate
		m, err = parseMandate(text)
		s = m.Stored()
	case IsRead(text):
		var r Read
		r, err = ParseRead(text)
		s = r.Stored()
	case strings.HasPrefix(strings.ToLower(text), wordFamily) || strings.HasPrefix(text, "ssh-"):
		var p Public
		p, err = ParsePublic(text)
		s = p.Stored()
	default:
		s, err = parseStoredPrivate(text)
	}
	if err != nil {
		return Stored{}, err
	}
	return s, nil
}

func parseStoredPrivate(text string) (Stored, error) {
	_, err := ssh.ParseRawPrivateKey([]byte(text))
	if locked, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok && locked.PublicKey != nil {
		public, err := parseSSHLine(string(ssh.MarshalAuthorizedKey(locked.PublicKey)))
		return Stored{Kind: KindLocked, Public: public, text: secretText(text + "\n")}, err
	}
	key, err := parsePrivate(text)
	if err != nil {
		return Stored{}, err
	}
	return key.Stored(nil)
}

// Stored returns p as a file holds it.
func (p Public) Stored() Stored {
	return Stored{Kind: KindPublic, Public: p, text: secretText(p.String() + "\n")}
}

// Stored returns r as a file holds it.
func (r Read) Stored() Stored {
	return Stored{Kind: KindRead, Public: r.public, Read: r, text: secretText(r.Reveal() + "\n")}
}

// Stored returns m as a file holds it.
func (m Mandate) Stored() Stored {
	return Stored{Kind: KindDelegation, Public: m.Read.public, Read: m.Read, Delegation: m.Delegation, text: secretText(m.text())}
}

// Stored returns k as an OpenSSH file holds it, locked unless passphrase is empty.
func (k Private) Stored(passphrase []byte) (Stored, error) {
	s := Stored{Kind: KindPrivate, Public: k.public, Private: k}
	block, err := ssh.MarshalPrivateKey(k.pair(), k.public.String())
	if len(passphrase) > 0 {
		s = Stored{Kind: KindLocked, Public: k.public}
		block, err = ssh.MarshalPrivateKeyWithPassphrase(k.pair(), k.public.String(), passphrase)
	}
	if err != nil {
		return Stored{}, err
	}
	s.text = secretText(string(pem.EncodeToMemory(block)))
	return s, nil
}

// Unlock opens a key of [KindLocked].
func (s Stored) Unlock(passphrase []byte) (Private, error) {
	parsed, err := ssh.ParseRawPrivateKeyWithPassphrase(s.text.bytes(), passphrase)
	if errors.Is(err, x509.IncorrectPasswordError) || len(passphrase) == 0 {
		return Private{}, ErrPassphrase
	} else if err != nil {
		return Private{}, err
	}
	// The public key is in clear, where the passphrase does not protect it.
	if pair, ok := parsed.(*ed25519.PrivateKey); ok {
		if key, err := fromPair(*pair); err != nil || key.public == s.Public {
			return key, err
		}
	}
	return Private{}, errors.New("the key is damaged (its halves do not match); restore it from a copy")
}

// Save writes s to a new file, durably and for the owner's eyes only. If path
// exists it is left alone, and the error matches [fs.ErrExist].
func (s Stored) Save(path string) error {
	switch err := createFile(path, s.text.bytes()); {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("save key %s: %w; choose another name", path, fs.ErrExist)
	case err != nil:
		return fmt.Errorf("save key %s: %w", path, err)
	}
	return nil
}

// LoadPassphrase returns the first line of a file, blanks included.
func LoadPassphrase(path string) ([]byte, error) {
	text, err := readDecoded(path)
	if err != nil {
		return nil, fmt.Errorf("passphrase file %s: %w", path, withoutPath(err))
	}
	line, _, _ := strings.Cut(text, "\n")
	if line == "" {
		return nil, fmt.Errorf("passphrase file %s: the first line is empty", path)
	}
	return []byte(line), nil
}
