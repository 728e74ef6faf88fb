package handover

import (
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// When a whole cluster is restored, each member takes over again from every handover that
// the restored log names. The backups stand in for its peers, so nothing that an earlier
// epoch has decided rests on that epoch's keys.

// Chosen returns the reports of each handover up to an epoch, given the rows of
// log.HandoverRecord.
func Chosen(latest *epochs.Epoch, row func(key string) ([]byte, bool)) (handovers [][]Report, err error) {
	for term := 1; term <= latest.Term; term++ {
		into := latest.At(term)
		reports, found := row(handoverKey(into.After()))
		if !found {
			return nil, fmt.Errorf("the log that the backups prove ends before the members have taken over in epoch %d: give later backups", into.List.Epoch)
		}
		handovers = append(handovers, readReports(codec.NewReader(reports)))
	}
	return handovers, nil
}

// Backup is the archive of decisions in a backup, which may come from a liar.
type Backup struct {
	Archive questions.Archive
	Decided *questions.Copy
}

type restorer struct {
	to      store
	backups []Backup
	added   func(key vote.Key, value bool)
}

// Restore fills an empty archive with all that the handovers up to an epoch leave. It passes
// each decision to added.
func Restore(to questions.Archive, backups []Backup, latest *epochs.Epoch, handovers [][]Report, added func(key vote.Key, value bool)) error {
	r := restorer{store{to}, backups, added}
	for term, handover := range handovers {
		old := latest.At(term)
		if err := r.takeOver(old, handover); err != nil {
			return fmt.Errorf("the handover from epoch %d: %w", old.List.Epoch, err)
		}
	}
	if len(handovers) > 0 {
		p := progress{taken: latest.Term, handover: handovers[len(handovers)-1], parkedTo: questions.ParkedLength(to)}
		p.feed, _ = to.Len(questions.FeedStream)
		r.to.saveProgress(p)
	}
	return nil
}

func (r restorer) takeOver(old *epochs.Epoch, handover []Report) error {
	for _, report := range handover {
		if err := r.copyPart(Address{old.Term, RootPart, report.Root}); err != nil {
			return err
		}
	}
	e, err := r.to.estate(old.Term, old.Rules.Tolerated(), handover)
	if err == nil {
		err = r.decide(e.decided)
	}
	for i := 0; i < len(e.inherited) && err == nil; i++ {
		err = questions.Inherit(r.to.Archive, e.inherited[i].Key, e.inherited[i].Value)
	}
	return err
}

var errNoBackup = errors.New("no backup holds all of it: give the backup of a member that had taken over")

// copyPart stores a part and all below it, which later joiners will ask for.
func (r restorer) copyPart(a Address) error {
	if held, err := r.to.status(a); err != nil || held == settled {
		return err
	}
	for _, b := range r.backups {
		data, _ := store{b.Archive}.part(a) // another backup may be readable
		if data == nil || AddressOf(a.Term, a.Kind, data) != a {
			continue
		}
		c, err := decodePart(a, data)
		for i := 0; i < len(c.children) && err == nil; i++ {
			err = r.copyPart(c.children[i])
		}
		if err == nil {
			err = r.decide(c.decisions)
		}
		if err != nil {
			return err
		}
		return r.to.putPart(a, data, settled)
	}
	return errNoBackup
}

// decide takes any backup's certificate for each of some values that are true.
func (r restorer) decide(answers []Answer) (err error) {
	for _, a := range r.to.lacking(answers) {
		found := false
		for i := 0; i < len(r.backups) && !found && err == nil; i++ {
			found, err = r.backups[i].Decided.Give(r.to.Archive, a.Key, a.Value, r.added)
		}
		if err != nil {
			return err
		} else if !found {
			return errNoBackup
		}
	}
	return nil
}
