package display

import (
	"bytes"
	"encoding/json"
	"testing"
)

func TestJSONCannotCommandATerminal(t *testing.T) {
	const commands = "\x1b\x7f\u009b\u202e\U000e0001"
	var (
		out  bytes.Buffer
		back string
	)
	if err := JSON(&out, "é"+commands); err != nil || bytes.ContainsAny(out.Bytes(), commands) {
		t.Fatalf("wrote %q, %v", out.String(), err)
	}
	if err := json.Unmarshal(out.Bytes(), &back); err != nil || back != "é"+commands {
		t.Errorf("read back %q, %v", back, err)
	}
}
