package measure

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"
)

func TestMatrixIsMadeSymmetricAndWhole(t *testing.T) {
	m, err := ReadMatrix(strings.NewReader("0 10 -1 -1\r\n30 0 50 40\n\n70 50 0 60\n-1 40 60 0"))
	if err != nil {
		t.Fatal(err)
	}
	for pair, want := range map[[2]int]int64{{0, 1}: 20, {1, 0}: 20, {0, 2}: 70, {0, 3}: 50, {1, 1}: 0, {1, 5}: 50, {4, 1}: 20} {
		if got := m.RTT(pair[0], pair[1]).Milliseconds(); got != want {
			t.Errorf("%v: %v ms, want %v", pair, got, want)
		}
	}
}

func TestBadInputIsExplained(t *testing.T) {
	var zipped bytes.Buffer
	zip := gzip.NewWriter(&zipped)
	fmt.Fprint(zip, "0 1\n1 0")
	zip.Close()
	for text, want := range map[string]string{
		"":                               "no pair",
		"0 -1\n-1 0":                     "no pair",
		"0 1\n1":                         "line 2: 1 entries",
		"0 1\n1 0\n1 1":                  "line 3: more rows",
		"0 1 2\n1 0 2":                   "only 2 rows",
		"0 x\n1 0":                       `line 1: entry 2 is "x"`,
		"0 NaN\n1 0":                     `"NaN"`,
		"0 1\n-2 0":                      `"-2"`,
		"0 1e300\n1 0":                   `"1e300"`,
		zipped.String()[:zipped.Len()-9]: "unexpected EOF",
	} {
		if _, err := ReadMatrix(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: %v, want %s", text, err, want)
		}
	}
	if _, _, err := ParseArgs([]string{"vivaldy"}, map[string]int{"vivaldi": 1}); err == nil || !strings.Contains(err.Error(), "vivaldi") {
		t.Errorf("an unknown name: %v", err)
	}
}
