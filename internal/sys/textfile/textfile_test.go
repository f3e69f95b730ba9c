package textfile

import (
	"encoding/binary"
	"maps"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func FuzzLinesInEveryEncoding(f *testing.F) {
	f.Add("peer = a:7400\n\n# comment\n  naïve 𝄞 \n")
	f.Add("\xff\xfea")
	f.Fuzz(func(t *testing.T, text string) {
		want := maps.Collect(Lines([]byte(text)))
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\r") {
			return
		}
		windows := "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")
		var little, big []byte
		for _, unit := range utf16.Encode([]rune(windows)) {
			little, big = binary.LittleEndian.AppendUint16(little, unit), binary.BigEndian.AppendUint16(big, unit)
		}
		for _, saved := range [][]byte{[]byte(windows), little, big} {
			if got := maps.Collect(Lines(saved)); !maps.Equal(got, want) {
				t.Errorf("%q gives %v, not %v", saved, got, want)
			}
		}
	})
}
