package units

import (
	"testing"
	"time"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "4096": 4096, "010": 10, "12 bytes": 12, "1k": 1024, "1KB": 1000, "512M": 512 << 20, "2Gi": 2 << 30,
		"4GiB": 4 << 30, " 1.5 gb ": 1_500_000_000, ".5T": 1 << 39, "7EiB": 7 << 60, "1EB": 1e18, "0.1kb": 100,
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", " ", "GiB", "-1", "1x", "1ib", "1gx", "1G1M", "1,5G", "8EiB", "1e3", "NaN", "1µ"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("ParseSize(%q) = %d; want an error", text, got)
		}
	}
}

func TestParseDuration(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"30": 30 * time.Second, " 0.5 ": 500 * time.Millisecond, "250ms": 250 * time.Millisecond, "30S": 30 * time.Second,
		"1h30m": 90 * time.Minute, "1 hour 5 min": 65 * time.Minute, "1.5d": 36 * time.Hour, "2w": 336 * time.Hour,
		"1y": 8766 * time.Hour,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("ParseDuration(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "soon", "-3s", "-3", "1h30", "5 parsecs", "999999w", "Inf", "1 2"} {
		if got, err := ParseDuration(text); err == nil {
			t.Errorf("ParseDuration(%q) = %v; want an error", text, got)
		}
	}
}

func TestWriting(t *testing.T) {
	for _, c := range [][2]string{
		{Size(1023), "1023 B"}, {Size(1536), "1.5 KiB"}, {Size(1<<20 - 1), "1.0 MiB"}, {Size(1<<63 - 1), "8.0 EiB"},
		{Count(1, "file"), "1 file"}, {Count(0, "file"), "0 files"}, {Count(1234567, "block"), "1,234,567 blocks"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("1.5 GiB")
	f.Add("1h30m")
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := ParseSize(text); err == nil && size < 0 {
			t.Errorf("ParseSize(%q) = %d", text, size)
		}
		if d, err := ParseDuration(text); err == nil {
			if again, err := ParseDuration(d.String()); again != d || err != nil {
				t.Errorf("%q is %v, which reads back as %v, %v", text, d, again, err)
			}
		}
	})
}
