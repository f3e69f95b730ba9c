package window

// These values are choices, from no paper. Rates are shares of the bytes sent.
const (
	// span is how many bytes make one measurement of the loss rate. At 2% loss
	// that is six lost packets, give or take two or three.
	span = 300 * segment
	// margin is how far a measurement must exceed the ambient rate to count: well
	// beyond that scatter.
	margin = 0.03
	// maxAmbient is the highest rate that is ever put down to the medium.
	maxAmbient = 0.15
	// lossyAbove is the smoothed rate above which a link counts as lossy.
	lossyAbove = 0.005
)

// A lossFilter judges losses that come with no queue. Either the medium drops packets
// at random or the bottleneck's buffer is too shallow to show a delay, and an
// experiment tells which: only the second kind goes when the window is cut.
type lossFilter struct {
	arrived, lost int     // in the span so far
	rate          float64 // loss that a cut did not remove
	suspect       float64 // loss that led to the cut on trial, if there is one
	usual         float64 // smoothed over all spans
	shallow       bool    // the last trial found congestion
}

// A verdict is what the latest losses ask of the window.
type verdict int

const (
	ambient     verdict = iota // nothing beyond the usual loss
	overflowing                // cut the window
	mistaken                   // the last cut did not help: undo it
)

// lossy reports whether so much is lost anyway that a loss does not show a full
// queue. TCP gets little of such a link, whatever its neighbours do.
func (n *lossFilter) lossy() bool { return n.usual > lossyAbove }

func (n *lossFilter) add(arrived, lost int) verdict {
	n.arrived += arrived
	n.lost += lost
	// Heavy loss needs no full span to be believed.
	if n.arrived+n.lost < span && n.lost < span/4 {
		return ambient
	}
	rate, suspect := float64(n.lost)/float64(n.arrived+n.lost), n.suspect
	n.arrived, n.lost, n.suspect = 0, 0, 0
	n.usual += (rate - n.usual) / 4
	switch {
	case suspect > 0 && rate > suspect/3 && rate <= maxAmbient:
		n.rate, n.shallow = min((rate+suspect)/2, maxAmbient), false
		return mistaken
	case rate > min(1.5*n.rate+margin, maxAmbient):
		n.suspect, n.shallow = rate, true
		return overflowing
	case rate < n.rate:
		n.rate -= (n.rate - rate) / 16
	}
	return ambient
}
