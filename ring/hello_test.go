package ring

import (
	"errors"
	"reflect"
	"testing"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

const goldenHello = "\x01\x03can\x09successor\x04\x01\x01\xaa\xbb"

func TestGoldenHello(t *testing.T) {
	if got := (hello{keys.RingSettings{Overlay: "can"}.WithDefaults(), []byte{0xaa, 0xbb}}).marshal(); string(got) != goldenHello {
		t.Errorf("got %q", got)
	}
	if _, err := parseHello([]byte{2}); !errors.Is(err, net.ErrVersion) {
		t.Errorf("a later version gave %v", err)
	}
}

func FuzzHello(f *testing.F) {
	f.Add([]byte(goldenHello))
	f.Fuzz(func(t *testing.T, message []byte) {
		h, err := parseHello(message)
		if err != nil {
			return
		}
		if again, err := parseHello(h.marshal()); err != nil || !reflect.DeepEqual(again, h) {
			t.Errorf("%v came back as %v, %v", h, again, err)
		}
	})
}
