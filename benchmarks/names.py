"""Invented people with realistic, skewed names: a few very common ones, and a long tail made of syllables."""

import itertools
import random
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

# In Latin letters, and in its own script.
Pair = tuple[str, str]


class Name(NamedTuple):
    stored: str
    # As staff would type it, in plain Latin letters.
    typed: str


def _pairs(text: str) -> list[tuple[str, str]]:
    return [(latin, native or latin) for latin, _, native in (item.partition("=") for item in text.split())]


# fmt: off
_INDIAN = (
    _pairs("""Sunita=सुनीता Ramesh=रमेश Anita=अनीता Suresh=सुरेश Geeta=गीता Rajesh=राजेश Rekha=रेखा Sanjay=संजय
        Lakshmi=लक्ष्मी Manoj=मनोज Asha=आशा Vijay=विजय Kamla=कमला Anil=अनिल Meena=मीना Dinesh=दिनेश Pooja=पूजा
        Mahesh=महेश Savita=सविता Ashok=अशोक Mamta=ममता Santosh=संतोष Usha=उषा Gopal=गोपाल Radha=राधा
        Prakash=प्रकाश Kavita=कविता Mohan=मोहन Nirmala=निर्मला Pradeep=प्रदीप Shanti=शांति Krishna=कृष्णा"""),
    _pairs("""Devi=देवी Singh=सिंह Kumar=कुमार Das=दास Yadav=यादव Patel=पटेल Sharma=शर्मा Sahu=साहू Patil=पाटिल
        Nayak=नायक Thakur=ठाकुर Behera=बेहेरा Gupta=गुप्ता Verma=वर्मा Pradhan=प्रधान Chauhan=चौहान Rao=राव
        Joshi=जोशी Parmar=परमार Solanki=सोलंकी Reddy=रेड्डी Mishra=मिश्रा Desai=देसाई Negi=नेगी"""),
    _pairs("""ra=रा ma=मा ni=नी su=सु ka=का la=ला vi=वि de=दे pa=पा sha=शा ti=ती go=गो bha=भा ja=जा ha=हा ru=रु
        me=मे na=ना dhi=धी ko=को cha=चा ba=बा li=ली pu=पु"""),
)
_HAUSA = (
    _pairs("""Muhammad=محمد Aisha=عائشة Ibrahim=إبراهيم Fatima=فاطمة Musa=موسى Amina=أمينة Abubakar=أبوبكر
        Zainab=زينب Sani=ثاني Maryam=مريم Usman=عثمان Hadiza=خديجة Yusuf=يوسف Halima=حليمة Ismail=إسماعيل"""),
    _pairs("""Ibrahim=إبراهيم Muhammad=محمد Abdullahi=عبدالله Musa=موسى Umar=عمر Adamu=آدم Bello=بلو Garba=غربا
        Sulaiman=سليمان Haruna=هارون Hassan=حسن Idris=إدريس Lawal=لاوال"""),
    _pairs("ɗa=دا ma=ما ba=با ki=كي ru=رو sa=سا la=لا ƙa=كا gi=غي ta=تا zu=زو na=نا ɓa=با fi=في ja=جا"),
)
_SOUTHERN = (
    _pairs("""Adébáyọ̀ Ngọzị Chinedu Fọláṣadé Emeka Bùkọ́lá Olúṣẹ́gun Chiọma Babátúndé Yétúndé Ọbinna Blessing
        Emmanuel Grace Sunday Esther Káyọ̀dé Nkechi"""),
    _pairs("Adéyẹmí Okafọ Eze Balógun Okeke Àjàyí Nwosu Afọlábí Ọláníyan Okonkwo Ojo Obi"),
    _pairs("ọlá adé yẹ mí bá tún ṣe gun kẹ́ fọ chi nwa ọnụ ke zị lú wọ́ dá"),
)
# fmt: on
_UNHOOKED = str.maketrans("ɗƙɓƊƘƁ", "dkbDKB")


def _plain(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)).translate(_UNHOOKED)


class _Pool:
    """Zipf's law: the nth commonest name is borne by about 1/n as many people as the first."""

    def __init__(self, head: list[Pair], syllables: list[Pair], size: int, chance: random.Random) -> None:
        tail = (chance.choices(syllables, k=chance.choice((3, 3, 4))) for _ in range(size))
        self.names = head + [
            ("".join(s[0] for s in parts).capitalize(), "".join(s[1] for s in parts)) for parts in tail
        ]
        self.weights = list(itertools.accumulate(1 / (rank + 2) for rank in range(len(self.names))))

    def draw(self, chance: random.Random) -> Pair:
        return chance.choices(self.names, cum_weights=self.weights)[0]


def people(count: int, seed: int = 1) -> Iterator[tuple[Name, Name, str]]:
    """Yields (first name, last name, country)."""
    chance = random.Random(seed)
    regions = [
        (_Pool(given, syllables, 3000, chance), _Pool(family, syllables, 5000, chance))
        for given, family, syllables in (_INDIAN, _HAUSA, _SOUTHERN)
    ]
    for _ in range(count):
        region = chance.choices((0, 1, 2), (60, 20, 20))[0]
        style = chance.random()
        first, last = (_write(pool.draw(chance), region, style) for pool in regions[region])
        yield first, last, "NG" if region else "IN"


def _write(pair: Pair, region: int, style: float) -> Name:
    latin, native = pair
    if region == 0 and style < 0.35:
        # Gujarati and Odia letters lie at fixed offsets from Devanagari's. Odia writes "v" with its "b".
        shift = 0 if style < 0.23 else 0x180 if style < 0.29 else 0x200
        return Name(
            "".join(chr(ord(c) + shift) for c in (native.replace("व", "ब") if shift == 0x200 else native)), latin
        )
    if region == 1 and style < 0.08:
        return Name(native, _plain(latin))
    return Name(latin if style < 0.5 else _plain(latin), _plain(latin))
