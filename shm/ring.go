package shm

import "sync/atomic"

// counters are a ring's two ends, as counts of words that never wrap in practice.
type counters struct {
	written  uint64
	_        [CacheLine - 8]byte
	consumed uint64
}

// RingSize is the memory for a ring of so many 64-bit words, which must be a power of two.
func RingSize(words int) int { return Size[counters](1) + Size[uint64](words) }

type ring struct {
	shared *counters
	words  []uint64
}

func viewRing(memory []byte, words int) ring {
	shared, memory := View[counters](memory, 1)
	data, _ := View[uint64](memory, words)
	return ring{&shared[0], data}
}

// from returns the ring's words from a position to the end of its array.
func (r *ring) from(position uint64) []uint64 { return r.words[position&uint64(len(r.words)-1):] }

// Producer is the writing end of a ring.
type Producer struct {
	ring
	written  uint64
	consumed uint64 // as last seen, which spares a read of the consumer's cache line
}

// NewProducer returns the writing end of the ring in memory. A ring has only one.
func NewProducer(memory []byte, words int) Producer { return Producer{ring: viewRing(memory, words)} }

// Write appends as many whole records of `unit` words as fit, and returns how many words that was. It never blocks.
func (p *Producer) Write(words []uint64, unit int) int {
	if n := len(words); n > p.Room() {
		p.Consumed()
		words = words[:min(n, p.Room()/unit*unit)]
	}
	if len(words) > 0 {
		copy(p.words, words[copy(p.from(p.written), words):])
		p.written += uint64(len(words))
		storeRelease(&p.shared.written, p.written) // whoever sees the count sees the words
	}
	return len(words)
}

// Room returns how many words are sure to fit. Consumed may show that more do.
func (p *Producer) Room() int { return len(p.words) - int(p.written-p.consumed) }

// Consumed returns how many words the consumer has released. All that it did before releasing them is visible.
func (p *Producer) Consumed() uint64 {
	p.consumed = atomic.LoadUint64(&p.shared.consumed)
	return p.consumed
}

// Consumer is the reading end of a ring.
type Consumer struct {
	ring
	read, released uint64
}

// NewConsumer returns the reading end of the ring in memory. A ring has only one.
func NewConsumer(memory []byte, words int) Consumer { return Consumer{ring: viewRing(memory, words)} }

// Read copies out the next words and returns how many. It gets whole records if the buffer is as long as the ring,
// or a multiple of the one size that they have.
func (c *Consumer) Read(buffer []uint64) int {
	n := min(len(buffer), int(atomic.LoadUint64(&c.shared.written)-c.read))
	if n > 0 {
		copy(buffer[copy(buffer[:n], c.from(c.read)):n], c.words)
		c.read += uint64(n)
	}
	return n
}

// Release gives the words read so far back to the producer, and reports whether there were any.
func (c *Consumer) Release() bool {
	if c.released == c.read {
		return false
	}
	c.ReleaseTo(c.read)
	return true
}

// ReleaseTo gives back only the words before a position, which must have been read.
func (c *Consumer) ReleaseTo(position uint64) {
	c.released = position
	storeRelease(&c.shared.consumed, position)
}
