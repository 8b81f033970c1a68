/*
 * Each workload is a few events on a graph of LPs. An event's number is its
 * time, and an event e in SENDERS sends event e + 1 to its LP's one successor.
 * Once undone, it does so again only if it is in RESENDERS.
 * Sets of events and of LPs are bit masks.
 */

#define BIT(n)		(1 << (n))
#define HAS(set, n)	(((set) >> (n)) & 1)
#define BELOW(n)	(BIT(n) - 1)
#define ALL		BELOW(LPS)
#define FROM(lp)	(((lp) + LPS - 1) % LPS)

#if defined(CHAIN)
/* 0 -> 1 -> 2. Event 2 is a straggler at LP 1, which may have to cancel event 4 at LP 2. */
#define LPS			3
#define EVENTS			4
#define INITIAL(lp)		((lp) == 0 -> BIT(1) : ((lp) == 1 -> BIT(3) : 0))
#define SENDERS			(BIT(1) | BIT(3))
#define RESENDERS		BIT(3)
#define PREDECESSORS(lp)	BELOW((lp) + 1)

#elif defined(RING)
/* 0 -> 1 -> 2 -> 0. One event is passed all the way round. */
#define LPS			3
#define EVENTS			4
#define INITIAL(lp)		((lp) == 0 -> BIT(1) : 0)
#define SENDERS			(BIT(1) | BIT(2) | BIT(3))
#define RESENDERS		0
#define PREDECESSORS(lp)	ALL

#elif defined(PAIR)
/* 0 <-> 1. The straggler 2 cancels event 4, and that antimessage cancels event 5. */
#define LPS			2
#define EVENTS			5
#define INITIAL(lp)		((lp) == 0 -> BIT(1) : BIT(3))
#define SENDERS			(BIT(1) | BIT(3) | BIT(4))
#define RESENDERS		0
#define PREDECESSORS(lp)	ALL

#else
#error "choose a workload: -DCHAIN, -DRING or -DPAIR"
#endif
