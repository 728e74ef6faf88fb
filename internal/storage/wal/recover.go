package wal

import "github.com/verdict-bft/verdict/internal/storage/disk"

// scanner reads the commits of one file.
type scanner struct {
	name    string
	file    []byte
	stamp   uint64
	sectors int64
}

func newScanner(name string, file []byte, wantGeneration uint64) (scanner, error) {
	generation, stamp, err := decodeHeader(name, file)
	if err == nil && generation != wantGeneration {
		err = disk.Damaged(name, "it holds generation %d", generation)
	}
	return scanner{name, file, stamp, int64(len(file) / sectorSize)}, err
}

// decodeFile returns the records of every complete commit, and where the finished
// commits end. It drops an unfinished last write, and refuses anything else that
// is wrong.
func decodeFile(name string, file []byte, wantGeneration uint64) (records [][]byte, end int64, err error) {
	s, err := newScanner(name, file, wantGeneration)
	if err != nil {
		return nil, 0, err
	}
	for start := int64(sectorsPerBlock); start < s.sectors; {
		content, finished := s.commit(start)
		if content != nil {
			var ok bool
			if records, ok = appendRecords(records, content); !ok {
				return nil, 0, s.badCommit(start)
			}
		}
		switch {
		case finished:
			start += int64(len(content) / contentSize)
		case start == sectorsPerBlock:
			// The first commit was synced before the file got its name.
			return nil, 0, s.badCommit(start)
		default:
			return records, start * sectorSize, s.checkLastWrite(start)
		}
	}
	return nil, 0, s.cutShort()
}

// commit returns the content of the commit at a sector, or nil if any is lacking.
// Content can be whole though a final stamp is not: that is a cut in the stamp,
// or a flipped bit there, and keeping the commit is right for both.
func (s scanner) commit(start int64) (content []byte, finished bool) {
	count := decodeSector(s.file, s.stamp, start).count
	if count == 0 || start+count > s.sectors {
		return nil, false
	}
	content, finished = make([]byte, 0, count*contentSize), true
	for i := start; i < start+count; i++ {
		part := decodeSector(s.file, s.stamp, i)
		if !part.sound || part.start != start || part.count != count {
			return nil, false
		}
		content, finished = append(content, part.content...), finished && part.finished
	}
	return content, finished
}

// checkLastWrite makes sure that all from a sector on can be the remains of one
// unfinished write. A later commit would prove that this one had been synced.
func (s scanner) checkLastWrite(start int64) error {
	for i := start; i < s.sectors; i++ {
		switch part := decodeSector(s.file, s.stamp, i); {
		case !part.sound && part.finished:
			return disk.Damaged(s.name, "the sector at byte %d fails its checksum", i*sectorSize)
		case part.sound && part.start != start:
			return s.badCommit(start)
		case part.sound && start+part.count >= s.sectors:
			return s.cutShort()
		}
	}
	return nil
}

func (s scanner) badCommit(start int64) error {
	return disk.Damaged(s.name, "the synced commit at byte %d cannot be read", start*sectorSize)
}

// cutShort is for a log that reaches the end of its file, which is always made
// longer than the next commit, durably, before that commit is written.
func (s scanner) cutShort() error {
	return disk.Damaged(s.name, "it has been truncated to %d bytes", len(s.file))
}
