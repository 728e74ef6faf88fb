package change

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// TestAJoinerOnSlowLinksCopiesTheHistoryOnce has the change wait for the joiner, as a member is dead.
func TestAJoinerOnSlowLinksCopiesTheHistoryOnce(t *testing.T) {
	const entries, size, joiner = 24, 256 << 10, 4
	for _, megabits := range []int{1, 20} {
		s := calmScenario(four, []int{0, 1, 3, joiner})
		s.plans[3].role, s.steps[0].pause = dead, (entries+10)*delay
		r, bandwidth := newRun(s, newDice(1), nil), megabits*1_000_000/8
		r.losing = nil
		r.clock.At(0, func() { r.narrow[joiner] = bandwidth })
		for i := range entries {
			r.clock.At(time.Duration(i)*delay, func() {
				entry, _ := log.Prepare([]api.NewEntry{{Data: fmt.Appendf(bytes.Repeat([]byte{' '}, size), "%d", i)}})
				if err := r.machines[i%3].Append(entry, func() {}); err != nil {
					t.Fatal(err)
				}
			})
		}
		var sent int
		var began, joined time.Duration
		r.sending = append(r.sending, func(_ *machine, to int, m member.Message) {
			if to == joiner && r.term() == 0 {
				if sent == 0 {
					began = r.clock.Now()
				}
				sent, joined = sent+m.Size(), r.clock.Now()
			}
		})
		if err := r.play(); err != nil {
			t.Fatal(err)
		}
		least := entries * size * time.Second / time.Duration(3*bandwidth)
		t.Logf("at %d Mbit/s, it joins after %v and %d bytes; its three links need %v for the %d bytes", megabits, joined-began, sent, least, entries*size)
		if sent > entries*size*3/2 || joined-began > 2*least+time.Second {
			t.Error("that is too much")
		}
	}
}
