#include "textflag.h"

// func prefetch(entries []Entry, events, states unsafe.Pointer)
TEXT ·prefetch(SB), NOSPLIT, $0-40
	MOVQ entries_base+0(FP), SI
	MOVQ entries_len+8(FP), CX
	MOVQ events+24(FP), R8
	MOVQ states+32(FP), R9
	JMP  test

loop:
	MOVL       8(SI), AX
	MOVL       12(SI), BX
	PREFETCHT0 (R8)(AX*8)
	PREFETCHT0 39(R8)(AX*8)
	PREFETCHT0 (R9)(BX*8)
	ADDQ       $16, SI

test:
	DECQ CX
	JGE  loop
	RET
