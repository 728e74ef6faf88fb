package change

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// counter is an application that counts the entries.
type counter struct{ entries uint64 }

func (c *counter) Apply(api.Entry) any {
	c.entries++
	return nil
}

func (c *counter) Snapshot() (io.WriterTo, error) {
	return strings.NewReader(fmt.Sprintln(c.entries)), nil
}

func (c *counter) Restore(snapshot io.Reader) error {
	_, err := fmt.Fscanln(snapshot, &c.entries)
	return err
}

// TestTheOldMembersStayUntilTheNewHaveTheApplicationsState trims the log, so that only the
// old member's snapshot holds that state, and is slow to deliver the snapshot.
func TestTheOldMembersStayUntilTheNewHaveTheApplicationsState(t *testing.T) {
	const entries, delivery = 40, 100 * delay
	s := calmScenario([]int{0}, []int{1})
	s.steps[0].pause = (entries + 20) * delay
	playSeeds(t, s, func(r *run) {
		counters := make([]counter, len(s.plans))
		r.checker.AllowTrim(entries + 20)
		r.configuring = append(r.configuring, func(m *machine, config *member.Config) {
			config.App = app.Settings{Machine: &counters[m.number], Every: 4, Trim: true}
		})
		for i := range entries {
			r.clock.At(time.Duration(i)*delay, func() {
				entry, _ := log.Prepare([]api.NewEntry{{Data: fmt.Append(nil, "counted ", i)}})
				if err := r.machines[0].Append(entry, func() {}); err != nil {
					t.Fatal(err)
				}
			})
		}
		r.losing = append(r.losing, func(from *machine, to int, m member.Message) (member.Message, bool) {
			held := m.Change != nil && m.Change[0] == member.SnapshotFrame && r.clock.Now() < delivery
			if held {
				r.clock.At(delivery, func() { r.carry(from.number, to, m) })
			}
			return m, !held
		})
		r.goals = append(r.goals, func(late bool) bool {
			heir := r.machines[1].Member
			done := counters[1].entries == r.checker.LogLength() && heir.LogFirst() > 1
			if !done && late {
				r.checker.Unfinished("the state is lost: the new member has %+v, and its log starts at %d", heir.Status().App, heir.LogFirst())
			}
			return done
		})
	})
}
