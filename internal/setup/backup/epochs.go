package backup

import (
	"cmp"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/handover"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// This file restores a whole cluster that has changed its members.

// followEpochs works out the epochs of the cluster file, as they were in the backups' era.
func (r *ClusterRestore) followEpochs() (err error) {
	for _, b := range r.backups {
		if b.epoch != r.home.Roster {
			return fmt.Errorf("the backup %s is from epoch %d, and the cluster is in epoch %d: give only backups from after the last change of members", b.file, b.epoch.Epoch, r.home.Roster.Epoch)
		}
	}
	d := epochs.Directory{Own: r.home.Key.Public().Bytes(), RulesOf: func(list *epoch.List) (*vote.Rules, error) {
		rules, err := list.Rules()
		if err == nil {
			rules.Restore = r.backups[0].Plan
		}
		return rules, err
	}}
	if r.latest, err = d.First(r.home.Roster.First().List()); err != nil {
		return err
	}
	for _, link := range r.home.Roster.Links() {
		rules, err := d.RulesOf(link.Next)
		if err != nil {
			return err
		}
		r.latest = d.Follow(r.latest, link, rules)
	}
	return nil
}

// earlierRules returns the rules of each epoch before the latest.
func (r *ClusterRestore) earlierRules() (rules []*vote.Rules) {
	for term := range r.latest.Term {
		rules = append(rules, r.latest.At(term).Rules)
	}
	return rules
}

// logConfigs returns what log.Rebuild needs to fill a store.
func (r *ClusterRestore) logConfigs(store log.Store) (latest log.Config, earlier []log.Ended) {
	config := func(e *epochs.Epoch) log.Config {
		return log.Config{
			Self: e.Self, Rules: e.Rules, After: e.After(), Keys: e.KeysAt, Names: e.NamesAt,
			Signer: r.home.Key, Store: store, Delay: r.home.Settings.NetworkDelay, NewRules: r.home.Roster.NewLogRules,
		}
	}
	for term := range r.latest.Term {
		earlier = append(earlier, log.Ended{Config: config(r.latest.At(term)), Link: r.latest.At(term + 1).Link})
	}
	return config(r.latest), earlier
}

// findHandovers reads from the rebuilt log which reports each epoch has taken over from.
func (r *ClusterRestore) findHandovers(store log.Store, height uint64) error {
	agreed, readErr := log.AgreedAt(store, r.latest.KeysAt, height)
	handovers, err := handover.Chosen(r.latest, func(key string) (value []byte, found bool) {
		if readErr == nil {
			value, found, readErr = log.Lookup(store, agreed.Table, log.HandoverRecord, key)
		}
		return value, found
	})
	r.handovers = handovers
	return cmp.Or(readErr, err)
}

// takeOver stores all that the earlier epochs have left.
func (r *ClusterRestore) takeOver(to *archive.Archive, added func(vote.Key, bool)) error {
	backups := make([]handover.Backup, len(r.opened))
	for i, b := range r.opened {
		backups[i] = handover.Backup{Archive: b.decisions, Decided: b.decided}
	}
	return handover.Restore(to, backups, r.latest, r.handovers, added)
}
