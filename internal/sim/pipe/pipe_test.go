package pipe

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/sim/clock"
)

func TestSmallMessagesOvertakeBulkAndEachLaneKeepsItsOrder(t *testing.T) {
	var c clock.Clock
	p := New(&c, piece) // a piece takes a second
	var arrivals []string
	send := func(name string, pieces int, bulk bool, delay time.Duration) {
		p.Send(member.Message{Log: make([]byte, pieces*piece-overhead), Bulk: bulk}, delay, func() {
			arrivals = append(arrivals, fmt.Sprint(name, "@", c.Now()))
		})
	}
	send("large", 10, true, time.Second)
	send("after it", 1, true, 0)
	send("slow", 1, false, 3*time.Second)
	send("quick", 1, false, 0)
	if backlog := p.Backlog(); backlog < 13*piece {
		t.Errorf("only %d bytes wait", backlog)
	}
	c.RunUntil(time.Minute)
	if want := []string{"slow@5s", "quick@5s", "large@13s", "after it@13s"}; !slices.Equal(arrivals, want) || p.Backlog() != 0 {
		t.Errorf("got %q, want %q", arrivals, want)
	}
}

func TestCloseCountsTheBytesOfTheLogThatNeverLeft(t *testing.T) {
	var c clock.Clock
	p := New(&c, piece)
	arrive := func() { t.Error("a message arrived that had not left") }
	p.Send(member.Message{Log: make([]byte, 10*piece-overhead), Bulk: true}, 0, arrive)
	p.Send(member.Message{Votes: &wire.Message{}, Bulk: true}, 0, arrive)
	c.RunUntil(3*time.Second + time.Millisecond)
	if unsent := p.Close(); unsent != 7*piece {
		t.Errorf("got %d bytes, want %d", unsent, 7*piece)
	}
	c.RunUntil(time.Minute)
}
