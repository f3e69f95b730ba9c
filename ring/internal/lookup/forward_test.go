package lookup

import (
	"bytes"
	"encoding/hex"
	"testing"
)

func TestPosting(t *testing.T) {
	posting := Posting([]byte("abc"))
	if got := hex.EncodeToString(posting); got != "01ba7816bf8f01cfea616263" {
		t.Errorf("wrote %s", got)
	}
	if answer, intact := openPosting(posting); !intact || string(answer) != "abc" {
		t.Errorf("read %q, %t", answer, intact)
	}
	for i := range posting {
		damaged := bytes.Clone(posting)
		damaged[i]++
		_, accepted := openPosting(damaged)
		if _, cut := openPosting(posting[:i]); accepted || cut {
			t.Errorf("damage at byte %d goes unseen", i)
		}
	}
}
