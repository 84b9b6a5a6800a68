"""Telling an undeclared hardware register from an undeclared constant."""

import re

from cparse.records.program import Target

# The vendors' names for the registers that a controller reads, by width. A name that is only read and is not
# listed may as well be a constant, so these patterns must match no constant of a real device header.
# Where parts differ, the wider width stands.
_KNOWN = {
    "msp430": (
        (8, r"P\d\d?(IN|OUT|DIR|SEL[012]?|REN|DS|IE|IES|IFG)|IE[12]|IFG[12]|UC[AB]\dSTAT"),
        (8, r"U[01][RT]XBUF|CAL(BC1|DCO)_\d+MHZ|BCSCTL[123]|DCOCTL|ADC10(AE[01]|DTC[01])|CACTL[12]"),
        (16, r"(ADC(10|12)?|SD16|SD24)(MEM\d*|CTL\d?|IV)|ADC12IFG|T[ABD]\d?(R|IV|CTL|CCR\d|CCTL\d)|P\dIV|UC[AB]\dIV"),
        (16, r"P[A-FJ]IN|CC(R|TL)[0-2]|WDTCTL|DAC12_\dDAT|CSCTL\d|SFRIFG1|PM5CTL0|DMAIV|RTCIV|RTCCNT|UC[AB]\d[RT]XBUF"),
        (16, r"UC[AB]\d(IFG|STATW)|ADC(10|12)?IFGR\d|REFCTL0"),
        (16, r"(MPY|MAC)S?(32[LH])?|OP2[LH]?|RES(LO|HI|[0-3])|SUMEXT|MPY32CTL0"),
    ),
    "avr": (
        (16, r"ADCW?|(OCR|ICR)[1345][ABC]?|TCNT[1345]|UBRR\d|EEAR"),
        (
            8,
            r"(PIN|PORT|DDR)[A-L](_[0-7])?|ADC[LH]|ADCSR[AB]?|ADMUX|ACSR|SREG|MCUC?S?R|UDR\d?|UCSR\d?[ABC]|SP[DSC]R|TW[DSC]R",
        ),
        (8, r"(OCR|ICR)[1345][ABC]?[LH]|TCNT[1345][LH]|UBRR\d?[LH]|OCR[02][AB]?|TCNT[02]|TCCR\d[ABC]?|TI(FR|MSK)\d?"),
        (8, r"EE[DC]R|EI(FR|MSK)|EICR[AB]|GI[CF]R|PC(ICR|IFR|MSK\d)|DIDR\d|GPIOR\d|WDTCS?R|ASSR|PRR\d?|SMCR|OSCCAL"),
    ),
    "arm": ((32, r"(?:ADC|QEI|W?TIMER|PWM|GPIO|SYSCTL|UART|SSI|I2C|NVIC)\d?_\w+_R"),),
}
# The bits of the classic AVRs' registers, from 7 down to 0, after the parts that have them so. The first match counts.
_OLD = r"atmega(8|16|32|64|128|8535)a?"
_MODERN = r"atmega(48|88|168|328|164|324|644|1284|640|128[01]|256[01]|(16|32)u4)(p?a?|pb)"
_AVR_BITS = (
    (r"atmega(8|16|32|8535)a?", "INT1 INT0 INT2 - - - - -", "INTF1 INTF0 INTF2 - - - - -"),
    (r"atmega(16|32|8535)a?", "ADTS2 ADTS1 ADTS0 - - - - -"),
    (_OLD, "OCIE2 TOIE2 TICIE1 OCIE1A OCIE1B TOIE1 OCIE0 TOIE0", "OCF2 TOV2 ICF1 OCF1A OCF1B TOV1 OCF0 TOV0"),
    (_OLD, "FOC[02] WGM[02]0 COM[02]1 COM[02]0 WGM[02]1 - - -", "URSEL - ADFR - - - - -"),
    (r"atmega(16|32)u4", "- OC(IE|F)4A OC(IE|F)4B - CS43 TO(IE|V)4 PWM4A PWM4B"),
    (_MODERN, r"- - IC(IE|F)\d - OC(IE|F)\dC OC(IE|F)\dB OC(IE|F)\dA TO(IE|V)\d", "- - AS2 - - ADTS2 ADTS1 ADTS0"),
    (_MODERN, "INTF?7 INTF?6 INTF?5 INTF?4 INTF?3 INTF?2 INTF?1 INTF?0", "- - - - PCI[EF]3 PCI[EF]2 PCI[EF]1 PCI[EF]0"),
    (_MODERN, "ADC7D ADC6D ADC5D ADC4D ADC3D ADC2D ADC1D ADC0D"),
    (r"attiny[248]5", "CTC1 PWM1[AB] COM1[AB]1 COM1[AB]0 CS13 - - -", "- OCIE1A OCIE1B OCIE0A OCIE0B TOIE1 TOIE0 -"),
    (r".*", r"COM\dA1 COM\dA0 COM\dB1 COM\dB0 COM\dC1 COM\dC0 WGM\d1 WGM\d0"),
    (r".*", r"ICNC\d ICES\d - WGM\d3 WGM\d2 CS\d2 CS\d1 CS\d0", "ACD ACBG ACO ACI ACIE ACIC ACIS1 ACIS0"),
    (r".*", r"RXC(IE)?\d? TXC(IE)?\d? UDRI?E\d? RXEN\d? TXEN\d? UCSZ\d?[12] UCSZ\d?0|U2X\d? -"),
    (r".*", "SPI[EF] SPE DORD MSTR CPOL CPHA SPR1 SPR0|SPI2X", "TWINT TWEA TWSTA TWSTO TWWC TWEN TWPS1 TWIE|TWPS0"),
    (r".*", "ADEN ADSC ADATE ADIF ADIE ADPS2 ADPS1 ADPS0", "REFS1 REFS0 - MUX4 MUX3 MUX2 MUX1 MUX0"),
    (r"atmega.*|attiny(13a?|[248]5)", "- - ADLAR - - - - -"),
    (r".*", "ISC[37]1 ISC[37]0 ISC[26]1 ISC[26]0 ISC[15]1 ISC[15]0 ISC[04]1 ISC[04]0", r"- - - - USBS\d? - - -"),
)  # fmt: skip
_CONVERTER_RESULT = r"ADC?\d*_?(DR|DATA|RESULT\d*|BUF[0-9A-F]|RES[HL]|R[AB]|REG)"
_NATIVE_BITS = {"msp430": 16, "avr": 8, "arm": 32}
_C_TYPES = {8: "unsigned char", 16: "unsigned short", 32: "unsigned int"}
_PERIPHERAL = re.compile(
    r"([A-Z][A-Z0-9_]*|SysTick|DMA\d_(Channel|Stream)\d)->[A-Z].*|([A-Z]\w*(bits|_bit|Regs)|(ADC|DAC|TC|V?PORT)\w{1,2})\..*"
)

MEMBERS = r"(?:(?: *-> *|\.)[A-Za-z_]\w*|\[\d+\])+"
"""What follows a peripheral's name to make a register's."""
ASSIGNMENT = r"\s*(?:(?:[-+*/%&|^]|<<|>>)?=(?!=)|\+\+|--)"


def known_width(name: str, target: Target) -> int | None:
    """The width of a register that is known by its name."""
    for bits, pattern in _KNOWN[target.family]:
        if re.fullmatch(pattern, name):
            return bits
    return max(native_width(target), 16) if re.fullmatch(_CONVERTER_RESULT, name) else None


def avr_bit(name: str, part: str) -> int | None:
    if pin := re.fullmatch(r"(?:PIN|PORT|DD|P)[A-L]([0-7])|PCINT(\d+)", name):
        return int(pin[1] or pin[2]) % 8
    rows = (row for parts, *own in _AVR_BITS if re.fullmatch(parts, part) for row in own)
    return next((7 - at for row in rows for at, bit in enumerate(row.split()) if re.fullmatch(bit, name)), None)


def native_width(target: Target) -> int:
    return _NATIVE_BITS[target.family]


def looks_like_macro(name: str) -> bool:
    return name.isupper() and len(name) > 1


def is_peripheral_register(expression: str) -> bool:
    """Whether this reads like `TIM1->CCR1` or `PORTAbits.RA0`, rather than like a member of the user's own struct."""
    return bool(_PERIPHERAL.fullmatch(expression))


def c_type(bits: int, target: Target) -> str:
    return "unsigned int" if bits == 16 and target.family != "arm" else _C_TYPES[bits]
