"""Planting a unique marker in every place that holds personal data. Written from the platform's notes, not our map."""

from datetime import UTC, datetime, timedelta

from console import clock
from console.coldtivate.schema import tables as t


def plant_person(world, company, tag):
    """Someone with every role but employee. Returns their user id and their markers."""
    phone, code = world.phone("NG"), world.code(8)

    def mark(place):
        return f"{tag}{place}"

    user_id = world.operator(
        company,
        f"{mark('first')} {mark('last')}",
        phone=phone,
        email=f"{mark('mail')}@example.org",
        username=mark("login"),
        password=mark("hash"),
        gender="fe",
        language="yo",
        is_email_public=True,
        is_phone_public=True,
    )
    born = datetime(1961, 3, 4, tzinfo=UTC) + timedelta(days=user_id)
    profile = {"parent_name": mark("parent"), "country": mark("country"), "birthday": born}
    profile_id = world.profile(user_id, company, smartphone=True, user_code=code, **profile)
    world.insert(t.user_group, user_id=user_id)
    world.insert(t.user_permission, user_id=user_id)
    world.insert(t.reset_code, user_id=user_id, code=mark("reset"))
    for _ in range(2):
        token_id = world.insert(t.token, user_id=user_id)
    revoked = world.insert(t.revoked_token, token_id=token_id, blacklisted_at=clock.now())
    world.log_change("token_blacklist", "outstandingtoken", token_id, f"Token for {mark('first')} (1f)")
    world.log_change("token_blacklist", "blacklistedtoken", revoked, f"Blacklisted token for {mark('first')}")
    invitation = world.insert(t.invitation, phone=phone, expiration_date=clock.now() + timedelta(days=3))
    for since_deleted in (0, 900_000):
        world.log_change("user", "invitationuser", invitation + since_deleted, phone)
    account = world.payout_account(user_id, mark("payee"))
    world.update(t.paystack, account, account_number=mark("iban"), bank_code=mark("bk")[:9])
    world.insert(t.coupon, created_by_user_id=user_id, owned_by_user_id=user_id, code=mark("deal"))
    world.check_in(user_id, company.unit_id, 2, collected=True, additional_info=mark("note"), picture=mark("photo"))
    rows = {"user": user_id, "farmer": profile_id, "operator": world.id_in(t.operator, user_id)}
    for model, row_id in rows.items():
        world.log_change("user", model, row_id, mark("first"))
    names = {"first_name": mark("first"), "last_name": mark("last"), "unit_name": "Room"}
    world.insert(t.impact_metrics, farmer_id=profile_id, company_id=company.id, **names)
    world.insert(t.farmer_metrics, farmer_id=profile_id, gender="fe", room_kg_in=75)
    return user_id, [tag, phone[4:], code, f"{born.year}, {born.month}, {born.day},", str(born.date())]


def plant_company(world, tag):
    """A company with one employee. Returns it, the employee's user id, and the markers."""
    bank = world.insert(
        t.bank_account, account_name=f"{tag}holder", account_number=f"{tag}iban", bank_name=f"{tag}bank"
    )
    company = world.company(f"{tag} Coolers", city=f"{tag}city", logo=f"{tag}logo.png", bank_account_id=bank)
    employee = world.employee(company, f"{tag}boss {tag}family", email=f"{tag}@example.org")
    world.update(t.location, company.location_id, street=f"{tag}street", zip_code=f"{tag}zip")
    old_location = world.location(company.id, f"{tag}oldtown")
    world.update(t.location, old_location, deleted=True)
    world.update(t.unit, world.unit(old_location, f"{tag}oldroom"), deleted=True)
    world.payout_account(employee, f"{tag}payouts", on_behalf_of=company.id)
    coupon = {"created_by_user_id": employee, "owned_by_user_id": employee, "code": f"{tag}offer"}
    world.insert(t.coupon, owned_on_behalf_of_company_id=company.id, **coupon)
    phones = [world.phone(), world.phone()]
    contact = {"delivery_company_name": f"{tag}vans", "contact_name": f"{tag}driver", "phone": phones[0]}
    world.insert(t.delivery_contact, company_id=company.id, is_active=True, **contact)
    world.insert(t.sensor, cooling_unit_id=company.unit_id, username=f"{tag}sensor", password=f"{tag}secret".encode())
    sent = {"sender_id": employee, "phone": phones[1], "code": f"{tag}invite"}
    invitation = world.insert(t.invitation, expiration_date=clock.now() + timedelta(days=3), **sent)
    world.log_change("user", "invitationuser", invitation, phones[1])
    unit_crop = world.insert(t.unit_crop, cooling_unit_id=company.unit_id)
    world.log_change("storage", "coolingunitcrop", unit_crop, f"{tag}room - Okra")
    world.insert(t.company_metrics, company_id=company.id, comp_name=f"{tag} Coolers", comp_logo=f"{tag}logo.png")
    where = {"company_id": company.id, "cooling_unit_id": company.unit_id, "unit_name": f"{tag}room"}
    world.insert(t.unit_metrics, comp_name=f"{tag} Coolers", state=f"{tag}state", **where)
    world.insert(t.impact_metrics, farmer_id=0, first_name="Someone", last_name="Else", **where)
    world.log_change("user", "serviceprovider", world.id_in(t.employee, employee), f"{tag}boss")
    world.log_change("user", "company", company.id, f"{tag} Coolers")
    world.log_change("storage", "coolingunit", company.unit_id, f"{tag}room")
    world.log_change("storage", "location", company.location_id, f"{tag}place")
    return company, employee, [tag, *(phone[3:] for phone in phones)]


def tables_holding(dump, markers):
    # Staff's password hashes are random enough to hold a short marker by chance.
    dump = dump | {"console_staff": [row | {"password_hash": ""} for row in dump.get("console_staff", ())]}
    texts = {table: repr(rows).lower() for table, rows in dump.items() if rows and markers}
    return {table for table, text in texts.items() if any(marker.lower() in text for marker in markers)}
