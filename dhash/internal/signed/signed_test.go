package signed

import (
	"bytes"
	"encoding/hex"
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

const golden = "01cecc1507dc1ddd7295951c290888f095adb9044d1b73d696e6df065d683bd4fc00000000000000000504726f6f7428e40588ea19fec3027ef61bb10d136aa919ae6970ec265b88a56ad55af789efd57736cd0b5d3430f06360e7426e9252a824c96da7836d846e7bc1dbf16c0903"

func sample() []byte { return New(keys.PrivateFromSeed([32]byte{1}), 5, []byte("root")).Marshal() }

func TestEncodingNeverChanges(t *testing.T) {
	if got := hex.EncodeToString(sample()); got != golden {
		t.Errorf("got %s", got)
	}
	if b, err := Parse(sample()); err != nil || b.Seq != 5 || string(b.Value) != "root" {
		t.Errorf("parsed %+v, %v", b, err)
	}
}

func TestLaterVersionAsksForAnUpgrade(t *testing.T) {
	data := sample()
	data[0]++
	if _, err := Parse(data); !errors.Is(err, net.ErrVersion) {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	good := sample()
	f.Add(good)
	for i := range good {
		altered := bytes.Clone(good)
		altered[i] ^= 1
		f.Add(altered)
		f.Add(good[:i])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if b, err := Parse(data); err == nil && b.Key == keys.PrivateFromSeed([32]byte{1}).Public() && !bytes.Equal(data, good) {
			t.Errorf("%x passed for signed", data)
		}
	})
}
