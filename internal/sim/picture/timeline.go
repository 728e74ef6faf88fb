package picture

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/trace"
)

const (
	timelineWidth, timelineLeft, timelineRight, timelineTop = 920, 96, 890, 92

	// Lanes share this height, within these bounds.
	lanesHeight, thinnestLane, widestLane = 720, 2, 44
	// readableLane is the least height at which a lane has text in it.
	readableLane = 20
	// maxArrows is how many messages can be drawn before they hide all else.
	maxArrows = 600
	// absurdRound is one that only a liar's padding has, which would hide its vote.
	absurdRound = 100_000
)

type timeline struct {
	*canvas
	faulty       []bool
	events       []trace.Event
	x            scale
	lane, bottom float64
}

// Timeline draws a run with a lane for each member. Of several questions it shows
// the one that took the most rounds.
func Timeline(t *trace.Trace, title string) []byte {
	members := float64(len(t.Faulty))
	key := longestQuestion(t)
	tl := timeline{faulty: t.Faulty, events: eventsOf(t, key), lane: min(max(lanesHeight/members, thinnestLane), widestLane)}
	tl.bottom = timelineTop + members*tl.lane
	tl.canvas = newCanvas(timelineWidth, tl.bottom+50)

	tl.text(16, 26, heading, title)
	tl.drawLegend()
	tl.drawAxes()
	tl.drawOutages()
	tl.drawMessages()
	tl.drawSteps()
	return tl.finish()
}

func longestQuestion(t *trace.Trace) vote.Key {
	var longest vote.Ballot
	for _, e := range t.Events {
		if e.Kind == trace.Vote && !t.Faulty[e.Member] && (longest.Key == "" || e.Round > longest.Round) {
			longest = e.Ballot
		}
	}
	return longest.Key
}

// eventsOf returns what bears on one question, up to its last honest step.
func eventsOf(t *trace.Trace, key vote.Key) []trace.Event {
	var events []trace.Event
	end := 0
	for _, e := range t.Events {
		if (e.Key == key || e.Key == "") && e.Round < absurdRound {
			events = append(events, e)
			if (e.Kind == trace.Vote || e.Kind == trace.Decide) && !t.Faulty[e.Member] {
				end = len(events)
			}
		}
	}
	return events[:end]
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func (tl *timeline) at(d time.Duration) float64 { return tl.x.at(milliseconds(d)) }
func (tl *timeline) y(member int) float64       { return timelineTop + (float64(member)+0.5)*tl.lane }

func colourOf(value bool) string {
	if value {
		return blue
	}
	return red
}

func (tl *timeline) drawLegend() {
	const y = 48
	tl.mark(circle, 22, y, 6, blue)
	tl.mark(circle, 72, y, 6, red)
	tl.mark(circle, 122, y, 6, muted)
	tl.mark(square, 292, y, 7, muted)
	tl.line(482, y+5, 502, y-5, muted, 1)
	tl.rect(642, y-6, 18, 12, muted, 0.3)
	for i, text := range []string{"yes", "no", "a vote, with its round", "a decision, with its round", "a vote on its way", "down"} {
		tl.text([]float64{34, 84, 134, 304, 508, 666}[i], y+4, "", text)
	}
}

func (tl *timeline) drawAxes() {
	var end time.Duration
	if len(tl.events) > 0 {
		end = tl.events[len(tl.events)-1].At
	}
	times := ticks(milliseconds(end), 12)
	tl.x = scale{0, times[len(times)-1], timelineLeft + 14, timelineRight}
	for _, ms := range times {
		tl.line(tl.x.at(ms), timelineTop, tl.x.at(ms), tl.bottom, faint, 1)
		tl.text(tl.x.at(ms), tl.bottom+18, centred+grey, label(ms))
	}
	tl.text((timelineLeft+timelineRight)/2, tl.bottom+38, centred, "simulated ms")

	stride := 1
	if tl.lane < 14 {
		stride = int(ticks(float64(len(tl.faulty)), 20)[1])
	}
	for member := 0; member < len(tl.faulty); member += max(stride, 1) {
		name := strconv.Itoa(member)
		if tl.faulty[member] {
			name = "faulty " + name
		}
		tl.text(timelineLeft-6, tl.y(member)+4, right, name)
		tl.line(timelineLeft, tl.y(member), timelineRight, tl.y(member), faint, 1)
	}
}

func (tl *timeline) drawOutages() {
	free := 0.0 // notes that would overlap lose their text
	for i, e := range tl.events {
		switch x := tl.at(e.At); e.Kind {
		case trace.Crash:
			end := float64(timelineRight)
			if j := slices.IndexFunc(tl.events[i:], func(later trace.Event) bool {
				return later.Kind == trace.Restart && later.Member == e.Member
			}); j >= 0 {
				end = tl.at(tl.events[i+j].At)
			}
			tl.rect(x, tl.y(e.Member)-0.4*tl.lane, max(end-x, 2), 0.8*tl.lane, muted, 0.3)
		case trace.Note:
			tl.line(x, timelineTop-6, x, tl.bottom, green, 1)
			width := letterWidth * float64(len(e.Text)+1)
			if x = min(x, timelineWidth-width); x >= free {
				tl.text(x, timelineTop-10, fmt.Sprintf(`fill="%s" `, green), e.Text)
				free = x + width
			}
		}
	}
}

func (tl *timeline) drawMessages() {
	arrivals := slices.DeleteFunc(slices.Clone(tl.events), func(e trace.Event) bool { return e.Kind != trace.Arrive })
	if len(arrivals) > maxArrows {
		return
	}
	tl.printf(`<g opacity="0.3">`)
	for _, e := range arrivals {
		tl.line(tl.at(e.Sent), tl.y(e.Peer), tl.at(e.At), tl.y(e.Member), colourOf(e.Value), 0.8)
	}
	tl.printf("</g>")
}

func (tl *timeline) drawSteps() {
	radius := max(min(tl.lane/3, 8), 1.5)
	for _, e := range tl.events {
		x, y := tl.at(e.At), tl.y(e.Member)
		switch {
		case e.Kind == trace.Decide:
			tl.mark(square, x, y, 1.3*radius, colourOf(e.Value))
		case e.Kind != trace.Vote:
			continue
		case tl.faulty[e.Member] && e.Value: // a liar's two votes must not hide each other
			y -= radius
			tl.mark(circle, x, y, radius, blue)
		case tl.faulty[e.Member]:
			y += radius
			tl.mark(circle, x, y, radius, red)
		default:
			tl.mark(circle, x, y, radius, colourOf(e.Value))
		}
		if tl.lane >= readableLane && e.Round < 100 {
			tl.text(x, y+3.5, centred+`fill="#fff" font-size="10" `, fmt.Sprint(e.Round))
		}
	}
}
