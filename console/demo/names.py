"""Common names by region and script, and area codes for fictional phones. The people made from them are invented."""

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
# The company of the presenter's scenarios has these, so that nobody there shares a name with a scenario's person.
HIMACHALI = Names(
    "en", "Anita Bimla Champa Geeta Indira Kanta Leela Nisha Pushpa Reena Shanti Tara Uma Veena",
    "Amar Baldev Chetan Dev Hem Inder Jagdish Kuldeep Lalit Mohan Om Rakesh Tilak Yash",
    "Negi Chauhan Verma Rana Kashyap Pathania Katoch Sood Bisht Dogra Guleria Jaswal Mehta Tanwar",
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

# These US area codes are valid both in the backend's version of the phonenumbers library and in the console's.
AREA_CODES = (
    "201 202 203 205 206 207 208 209 210 212 213 214 215 216 217 218 219 220 223 224 225 228 229 231 234 239 240 248 "
    "251 252 253 254 256 260 262 267 269 270 272 276 279 281 283 301 302 303 304 305 307 308 309 310 312 313 314 315 "
    "316 317 318 319 320 321 323 325 326 330 331 332 334 336 337 339 341 346 347 351 352 360 361 364 380 385 386 401 "
    "402 404 405 406 407 408 409 410 412 413 414 415 417 419 423 424 425 430 432 434 435 440 442 443 445 447 448 458 "
    "463 464 469 470 475 478 479 480 484 501 502 503 504 505 507 508 509 510 512 513 515 516 517 518 520 530 531 534 "
    "539 540 541 551 559 561 562 563 564 567 570 571 572 573 574 575 580 585 586 601 602 603 605 606 607 608 609 610 "
    "612 614 615 616 617 618 619 620 623 626 628 629 630 631 636 640 641 646 650 651 656 657 659 660 661 662 667 669 "
    "678 680 681 682 689 701 702 703 704 706 707 708 712 713 714 715 716 717 718 719 720 724 725 726 727 731 732 734 "
    "737 740 743 747 754 757 760 762 763 765 769 770 771 772 773 774 775 779 781 785 786 801 802 803 804 805 806 808 "
    "810 812 813 814 815 816 817 818 820 828 830 831 832 838 839 840 843 845 847 848 850 854 856 857 858 859 860 862 "
    "863 864 865 870 872 878 901 903 904 906 907 908 909 910 912 913 914 915 916 917 918 919 920 925 928 929 930 931 "
    "934 936 937 938 940 941 945 947 948 949 951 952 954 956 959 970 971 972 973 978 979 980 984 985 986 989 "
)
