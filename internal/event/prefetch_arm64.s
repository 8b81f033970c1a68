#include "textflag.h"

// func prefetch(entries []Entry, events, states unsafe.Pointer)
TEXT ·prefetch(SB), NOSPLIT, $0-40
	MOVD entries_base+0(FP), R0
	MOVD entries_len+8(FP), R1
	MOVD events+24(FP), R2
	MOVD states+32(FP), R3
	CBZ  R1, done

loop:
	MOVWU 8(R0), R4
	MOVWU 12(R0), R5
	ADD   R4<<3, R2, R4
	ADD   R5<<3, R3, R5
	PRFM  (R4), PLDL1KEEP
	PRFM  32(R4), PLDL1KEEP
	PRFM  (R5), PLDL1KEEP
	ADD   $16, R0
	SUB   $1, R1
	CBNZ  R1, loop

done:
	RET
