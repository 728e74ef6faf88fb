package archive

import (
	"fmt"
	"sort"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// A run is an immutable file of items sorted by digest: a Bloom filter, and then
// pages. A digest's bucket gives its filter block and its home page, so a run
// needs no memory to be searched. A full page spills into the next. Blocks and
// pages end in a checksum.
const (
	checksumSize = 4

	// A filter block is one cache line. Each key sets one bit in each word, which
	// lets about 1 missing key in 300 through.
	filterBlockSize    = 64
	filterWords        = 7
	keysPerFilterBlock = 32

	itemSize     = 32
	pageSize     = 1024
	pageCountAt  = pageCapacity * itemSize
	pageCapacity = 31
	keysPerPage  = 27 // on average, so that few pages spill
)

// runInfo is what the manifest records of a run.
type runInfo struct {
	id    uint64 // names the file and seeds its checksums
	level int64  // how many merges its items have been through
	keys  int64  // an upper bound, which fixes the buckets
	pages int64
}

func (r runInfo) fileName() string    { return fmt.Sprintf("%s%016x", runPrefix, r.id) }
func (r runInfo) filterBlocks() int64 { return r.keys/keysPerFilterBlock + 1 }
func (r runInfo) filterSize() int64   { return r.filterBlocks() * filterBlockSize }
func (r runInfo) homePages() int64    { return r.keys/keysPerPage + 1 }

func (r runInfo) filterOffset(d digest) int64 { return d.bucket(r.filterBlocks()) * filterBlockSize }
func (r runInfo) pageOffset(page int64) int64 { return r.filterSize() + page*pageSize }

type run struct {
	runInfo
	name   string
	file   disk.File
	filter []byte // nil if it is not held in memory
}

func openRun(fsys disk.FS, name string, info runInfo) (*run, error) {
	f, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	size, err := f.Size()
	if want := info.pageOffset(info.pages); err == nil && size != want {
		err = disk.Damaged(name, "it has %d bytes in place of %d", size, want)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return &run{runInfo: info, name: name, file: f}, nil
}

func (r *run) checksum(unit []byte, offset int64) uint32 {
	return disk.Checksum(r.id+uint64(offset), unit[:len(unit)-checksumSize])
}

// read fills p with checked blocks or pages, of the given size each.
func (r *run) read(p []byte, offset int64, unitSize int) error {
	if err := disk.ReadFull(r.file, r.name, p, offset); err != nil {
		return err
	}
	for ; len(p) > 0; p, offset = p[unitSize:], offset+int64(unitSize) {
		if order.Uint32(p[unitSize-checksumSize:]) != r.checksum(p[:unitSize], offset) {
			return disk.Damaged(r.name, "the block at byte %d fails its checksum", offset)
		}
	}
	return nil
}

func (r *run) readFilter() ([]byte, error) {
	filter := make([]byte, r.filterSize())
	if err := r.read(filter, 0, filterBlockSize); err != nil {
		return nil, err
	}
	return filter, nil
}

func filterAdd(block []byte, d digest) {
	for word := range filterWords {
		bit := d.low >> (6 * word) & 63
		block[8*word+int(bit/8)] |= 1 << (bit % 8)
	}
}

func filterHas(block *[filterBlockSize]byte, d digest) bool {
	all := uint64(1)
	for word := range filterWords {
		all &= order.Uint64(block[8*word:]) >> (d.low >> (6 * word) & 63)
	}
	return all != 0
}

func pageCount(page []byte) int { return min(int(page[pageCountAt]), pageCapacity) }

func pageItem(page []byte, i int) item {
	p := page[i*itemSize:][:itemSize]
	return item{digest{order.Uint64(p), order.Uint64(p[8:])}, order.Uint64(p[16:]), position(order.Uint64(p[24:]))}
}

func pageAdd(page []byte, it item) {
	p := page[pageCount(page)*itemSize:][:itemSize]
	order.PutUint64(p, it.digest.high)
	order.PutUint64(p[8:], it.digest.low)
	order.PutUint64(p[16:], it.tag)
	order.PutUint64(p[24:], uint64(it.at))
	page[pageCountAt]++
}

// find searches the run, using a page of scratch space.
func (r *run) find(d digest, scratch []byte) (item, bool, error) {
	block, offset := scratch[:filterBlockSize], r.filterOffset(d)
	if r.filter != nil {
		block = r.filter[offset:]
	} else if err := r.read(block, offset, filterBlockSize); err != nil {
		return item{}, false, err
	}
	if !filterHas((*[filterBlockSize]byte)(block), d) {
		return item{}, false, nil
	}
	for page := d.bucket(r.homePages()); page < r.pages; page++ {
		if err := r.read(scratch, r.pageOffset(page), pageSize); err != nil {
			return item{}, false, err
		}
		count := pageCount(scratch)
		if i := sort.Search(count, func(i int) bool { return !pageItem(scratch, i).digest.less(d) }); i < count {
			it := pageItem(scratch, i)
			return it, it.digest == d, nil
		}
		if count < pageCapacity {
			break
		}
	}
	return item{}, false, nil
}

// cursor reads a run's items in order.
type cursor struct {
	run      *run
	item     item
	done     bool
	buffer   []byte
	pages    []byte // read but not used up
	next     int    // in the first of those
	nextPage int64
}

func (c *cursor) advance() error {
	for len(c.pages) == 0 || c.next == pageCount(c.pages) {
		if len(c.pages) > 0 {
			c.pages, c.next = c.pages[pageSize:], 0
			continue
		}
		count := min(c.run.pages-c.nextPage, int64(len(c.buffer)/pageSize))
		if c.done = count == 0; c.done {
			return nil
		}
		c.pages = c.buffer[:count*pageSize]
		if err := c.run.read(c.pages, c.run.pageOffset(c.nextPage), pageSize); err != nil {
			return err
		}
		c.nextPage += count
	}
	c.item = pageItem(c.pages, c.next)
	c.next++
	return nil
}
