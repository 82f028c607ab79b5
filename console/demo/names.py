"""Common given names and family names, by region and script. The people made from them are invented."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Names:
    language: str
    women: str
    men: str
    family: str


# fmt: off
HINDI = Names(
    "hi", "सुनीता कमला कोमल गीता अनीता रेखा पूजा सविता मीना राधा",
    "रमेश सुरेश महेश राजेश दिनेश मोहन विजय अनिल संजय मनोज", "यादव शर्मा सिंह वर्मा ठाकुर चौहान नेगी गुप्ता",
)
ODIA = Names(
    "or", "ସୁନୀତା ମମତା ସବିତା ଗୀତା ଲକ୍ଷ୍ମୀ ସରୋଜିନୀ", "ରମେଶ ବିଜୟ ପ୍ରଦୀପ ସୁରେଶ ମନୋଜ ଗୋପାଳ",
    "ସାହୁ ନାୟକ ଦାସ ବେହେରା ପ୍ରଧାନ ମହାନ୍ତି",
)
GUJARATI = Names(
    "gu", "હેતલ ગીતા મીના ભાવના કિંજલ રેખા", "રમેશ ભરત જયેશ નિલેશ હિતેશ કિરણ", "પટેલ સોલંકી પરમાર દેસાઈ રાઠોડ જોશી",
)
INDIAN_LATIN = Names(
    "en", "Asha Sunita Kamla Lakshmi Priya Meena Anjali Kavita Savitri Nirmala Usha Deepa",
    "Ramesh Suresh Arjun Vikram Prakash Gopal Ravi Harish Mahesh Kiran Naveen Dinesh",
    "Patil Sharma Reddy Naik Sahu Yadav Patel Singh Thakur Kulkarni Behera Gowda",
)
YORUBA = Names(
    "yo", "Bùkọ́lá Títílayọ̀ Yétúndé Fúnmiláyọ̀ Àdùkẹ́ Kẹ́hìndé Modupe Abimbola",
    "Adébáyọ̀ Olúṣẹ́gun Babátúndé Káyọ̀dé Akinwale Femi Tunde Ayọ̀délé",
    "Adéyẹmí Ògúnlẹ́yẹ Ọláníyan Afọlábí Balógun Oyelaran Akinola Àjàyí",
)
HAUSA = Names(
    "ha", "Amina Hauwa Zainab Hadiza Ladi Bilkisu Rabi Asabe", "Musa Sani Ɗanjuma Garba Usman Ɗanladi Aliyu Ɗahiru",
    "Bello Abubakar Yusuf Lawal Ƙofar Shehu Umar Maiƙudi",
)
IGBO = Names(
    "ig", "Ngọzị Chiọma Adaeze Nkechi Ifeọma Amarachi", "Chinedu Emeka Ọbinna Ikechukwu Uchenna Nnamdi",
    "Okafọ Eze Nwosu Okeke Ọnụọha Okonkwo",
)
ARABIC = Names("ar", "فاطمة زينب عائشة خديجة مريم", "يوسف أحمد عثمان إدريس موسى", "عمر سليمان هارون بكر حسن")
# fmt: on
