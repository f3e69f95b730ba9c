package plot

import (
	"encoding/xml"
	"fmt"
	"math"
	"strings"
	"testing"
)

func TestAwkwardDataGivesValidSVG(t *testing.T) {
	frame := Frame{Title: "a < b & c", LogX: true}
	var dot Series
	dot.Add(4, 0)
	dot.Add(8, math.NaN())
	for name, svg := range map[string][]byte{
		"nothing":  Lines(frame),
		"one dot":  Lines(frame, dot),
		"failures": CDF(frame, Sample{"<", []float64{1, 2, math.Inf(1)}}, Sample{}),
		"bars":     Bars(frame, []string{"&"}, Bar{"a", []float64{1, 2}}, Bar{"b", []float64{math.Inf(1)}}),
	} {
		err := xml.Unmarshal(svg, new(struct{}))
		if text := string(svg); err != nil || strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
			t.Errorf("%s: %v in\n%s", name, err, svg)
		}
	}
}

func TestPointsLieToScale(t *testing.T) {
	var s Series
	s.Add(4, 0)
	s.Add(16, 50)
	s.Add(64, 100)
	want := fmt.Sprintf("%d.0,%d.0 %d.0,%d.0 %d.0,%d.0", left, bottom, (left+right)/2, (top+bottom)/2, right, top)
	if svg := Lines(Frame{LogX: true}, s); !strings.Contains(string(svg), want) {
		t.Errorf("no line %s in\n%s", want, svg)
	}
}
