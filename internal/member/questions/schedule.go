package questions

import (
	"container/heap"
	"time"
)

// schedule is a heap of the undecided instances, by when each next needs a look.
// An instance may be woken too early, and is never woken too late. Unlike a map,
// it also gives the same order in every replay of a run.
type schedule []*instance

func (s schedule) next() time.Duration {
	if len(s) == 0 {
		return Never
	}
	return s[0].wakeAt
}

func (s *schedule) add(in *instance)    { heap.Push(s, in) }
func (s *schedule) remove(in *instance) { heap.Remove(s, int(in.slot)) }

// advance makes sure that an instance is woken by the given time.
func (s *schedule) advance(in *instance, at time.Duration) {
	if at < in.wakeAt {
		s.set(in, at)
	}
}

func (s *schedule) set(in *instance, at time.Duration) {
	in.wakeAt = at
	heap.Fix(s, int(in.slot))
}

func (s schedule) Len() int           { return len(s) }
func (s schedule) Less(i, j int) bool { return s[i].wakeAt < s[j].wakeAt }

func (s schedule) Swap(i, j int) {
	s[i], s[j] = s[j], s[i]
	s[i].slot, s[j].slot = int32(i), int32(j)
}

func (s *schedule) Push(x any) {
	in := x.(*instance)
	in.slot = int32(len(*s))
	*s = append(*s, in)
}

func (s *schedule) Pop() any {
	last := len(*s) - 1
	in := (*s)[last]
	(*s)[last], *s = nil, (*s)[:last]
	return in
}
