package backup

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/handover"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/log/logstore"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// ClusterRestore is one member's part in the restore of a whole cluster.
type ClusterRestore struct {
	staged
	Plan Plan

	latest    *epochs.Epoch
	handovers [][]handover.Report // that led there
	backups   []*unpacked         // by rising member
	opened    []openBackup
}

// openBackup is the archives of one backup.
type openBackup struct {
	log, decisions *suspect
	decided        *questions.Copy
}

// PrepareCluster compares one or more backups of different members, and builds this member's
// stores from all that they prove. It changes nothing that the member uses. It tells
// progress of each step. The caller closes the result.
func PrepareCluster(ctx context.Context, h *home.Home, files []string, progress func(step string)) (_ *ClusterRestore, err error) {
	if h.Self < 0 {
		return nil, errNoMember
	}
	r := &ClusterRestore{staged: staged{home: h}}
	if r.work, err = h.NewWorkFolder(); err != nil {
		return nil, err
	}
	r.stores = filepath.Join(r.work, "restored")
	if err = r.unpack(ctx, files, progress); err == nil {
		err = r.build(ctx, progress)
	}
	for _, b := range r.opened {
		err = cmp.Or(b.log.close(), b.decisions.close(), err)
	}
	if err = cmp.Or(ctx.Err(), err); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *ClusterRestore) unpack(ctx context.Context, files []string, progress func(string)) error {
	for i, file := range files {
		progress("Reading " + file)
		b, err := unpackFile(ctx, r.home, file, filepath.Join(r.work, strconv.Itoa(i)))
		if err != nil {
			return err
		}
		for _, other := range r.backups {
			if other.author().Key == b.author().Key {
				return fmt.Errorf("%s and %s are both backups of %q: give only the newest of each member", other.file, file, r.nameOf(b))
			}
			if other.Plan != b.Plan {
				return fmt.Errorf("the whole cluster was restored between the backups %s (plan %.70q) and %s (plan %.70q), and this member's cluster file has %q: give only backups from one side of that",
					other.file, other.Plan, file, b.Plan, r.home.Roster.Restore)
			}
		}
		r.backups = append(r.backups, b)
	}
	if err := r.followEpochs(); err != nil {
		return err
	}
	slices.SortFunc(r.backups, func(a, b *unpacked) int { return a.Member - b.Member })
	for _, b := range r.backups {
		records, err := openSuspect(ctx, filepath.Join(b.dir, logPart), maxRecordBytes)
		if err != nil {
			return err
		}
		decisions, err := openSuspect(ctx, filepath.Join(b.dir, decisionsPart), maxCertificateBytes)
		if err != nil {
			return errors.Join(err, records.close())
		}
		r.opened = append(r.opened, openBackup{records, decisions, questions.NewCopy(decisions, r.latest.Rules, r.earlierRules()...)})
	}
	return nil
}

func (r *ClusterRestore) nameOf(b *unpacked) string { return b.author().Name }

func (r *ClusterRestore) build(ctx context.Context, progress func(string)) error {
	progress("Proving the log")
	rebuilt, err := r.rebuildLog()
	if err != nil {
		return err
	}
	if err := r.keepSnapshots(rebuilt); err != nil {
		return err
	}
	r.Plan.Missing = []string{}
	for position, entry := range r.home.Roster.Members {
		if !slices.ContainsFunc(r.backups, func(b *unpacked) bool { return b.Member == position }) {
			r.Plan.Missing = append(r.Plan.Missing, entry.Name)
		}
	}
	for i, b := range r.backups {
		share := rebuilt.Shares[i]
		f := Finding{File: b.file, Member: r.nameOf(b), Time: b.Time, Entries: share.Claimed, LostEntries: share.Claimed - min(share.Claimed, share.Kept), EntriesOnTrust: share.OnTrust}
		_, f.Decisions = r.opened[i].decisions.Len(questions.FeedStream)
		if share.Fault != nil {
			f.Fault = share.Fault.Error()
		}
		r.Plan.Backups = append(r.Plan.Backups, f)
	}
	progress("Proving the decisions")
	return r.withNewArchive(decisionsPart, func(to *archive.Archive) error {
		digest, err := r.mergeDecisions(to)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		r.Plan.name(r.latest.Rules.Cluster, r.backups, rebuilt, digest)
		r.lineage.Plan = r.Plan.ID
		if last := r.home.Roster.Restore; last != r.backups[0].Plan && last != r.Plan.ID {
			r.Plan.Undoes = last
		}
		return r.keepOwn(to)
	})
}

// withNewArchive makes one of the restored archives afresh.
func (r *ClusterRestore) withNewArchive(name string, fill func(*archive.Archive) error) error {
	dir := filepath.Join(r.stores, name)
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	if err := archive.Create(disk.OS, dir); err != nil {
		return err
	}
	a, err := archive.Open(disk.OS, dir)
	if err != nil {
		return err
	}
	err = fill(a)
	return cmp.Or(a.Close(), err)
}

func (r *ClusterRestore) rebuildLog() (rebuilt log.Rebuilt, err error) {
	era, copies := log.EraOf(r.latest.Rules), make([]*log.Copy, len(r.backups))
	for i, b := range r.opened {
		store := logstore.New(b.log)
		decisions, err := log.NewDecisions(store, nil)
		if err != nil {
			return log.Rebuilt{}, err
		}
		inLog := questions.NewTransientCopy(decisions, r.latest.Rules)
		copies[i] = &log.Copy{
			Member: r.backups[i].Member,
			Name:   r.backups[i].file,
			Store:  store,
			Decided: func(slot log.Slot) (bool, bool) {
				key, _ := era.Key(slot) // a slot with no instance has no certificate either
				if accepted, proved := inLog.Decided(key); proved {
					return accepted, true
				}
				return b.decided.Decided(key) // under the old rules
			},
		}
	}
	for err = log.ErrStartAgain; errors.Is(err, log.ErrStartAgain); {
		err = r.withNewArchive(logPart, func(to *archive.Archive) (err error) {
			store := logstore.New(to)
			config, earlier := r.logConfigs(store)
			if rebuilt, err = log.Rebuild(config, copies, earlier...); err != nil {
				return err
			}
			return r.findHandovers(store, rebuilt.Head.Height)
		})
	}
	if errors.Is(err, log.ErrTwoHistories) {
		err = fmt.Errorf("%w; %s", err, chooseASide)
	}
	return rebuilt, err
}

const chooseASide = "the cluster had split, or a backup holds what an earlier restore lost, so agree with the other operators which history to keep, and leave out the backups of the other"

// mergeDecisions returns a digest of the decisions that it stored.
func (r *ClusterRestore) mergeDecisions(to *archive.Archive) ([]byte, error) {
	digest := sha256.New()
	added := func(key vote.Key, value bool) {
		digest.Write(codec.AppendBool(append(codec.AppendCount(nil, len(key)), key...), value))
	}
	if err := r.takeOver(to, added); err != nil {
		return nil, err
	}
	for i, b := range r.opened {
		lost, err := b.decided.MergeInto(to, added)
		if split, ok := errors.AsType[*questions.ContradictionError](err); ok {
			return nil, fmt.Errorf("%w: yes in %q, and no in %q; %s", err, r.proving(split.Key, true), r.proving(split.Key, false), chooseASide)
		} else if err != nil {
			return nil, err
		}
		r.Plan.Backups[i].LostDecisions = lost
	}
	r.Plan.Decisions, _ = to.Len(questions.FeedStream)
	return digest.Sum(nil), nil
}

// proving names the backups that prove a value for a question.
func (r *ClusterRestore) proving(key vote.Key, want bool) (files []string) {
	for i, b := range r.opened {
		if value, proved := b.decided.Decided(key); proved && value == want {
			files = append(files, r.backups[i].file)
		}
	}
	return files
}

// keepOwn writes what only the member's own backup holds: its deadlines and proposals.
func (r *ClusterRestore) keepOwn(decisions *archive.Archive) error {
	i := slices.IndexFunc(r.backups, func(b *unpacked) bool { return b.Member == r.home.Self })
	if i < 0 {
		head, _ := member.SplitVoteLog(nil, r.latest.Term)
		return r.writeLogs(nil, head)
	}
	own := r.backups[i]
	head, engine := member.SplitVoteLog(own.votes, r.latest.Term)
	votes, err := questions.KeepProposals(engine, r.opened[i].decisions, decisions)
	if err != nil {
		return fmt.Errorf("the backup %s: %w", own.file, err)
	}
	r.lineage.SequenceFloor = own.SequenceFloor
	return r.writeLogs(own.deadlines, append(head, votes...))
}

// Apply puts the stores in place, and names the plan in the cluster file. It returns
// the folder that the former stores were moved to, if there were any.
func (r *ClusterRestore) Apply() (setAside string, err error) {
	// The member may have run since, and would forget what it signed.
	if now, err := r.home.Lineage(); err == nil && now.Plan == r.Plan.ID {
		if err := r.home.RecordPlan(r.Plan.ID); err != nil {
			return "", err
		}
		return "", fmt.Errorf("this member has already been restored by this plan, or has rejoined since, so its data was left as it is: if it has only rejoined and has never caught up, move %s away and run this again", r.home.DataDir())
	}
	if setAside, err = r.home.Install(r.stores, r.lineage); err != nil {
		return setAside, err
	}
	if err := r.home.RecordPlan(r.Plan.ID); err != nil {
		return setAside, fmt.Errorf("the data is restored, but the cluster file could not be changed: %w", err)
	}
	return setAside, nil
}
