"""Coldtivate's app, writing at random. Each write can aim at the people whom a preview concerns."""

from console.coldtivate.schema import tables as t

NAMED = "SELECT id FROM user_user WHERE last_name <> 'Disable'"
NAMELESS = "SELECT id FROM user_user WHERE last_name = 'Disable'"
OPEN_COMPANIES = "SELECT id FROM user_company WHERE name NOT LIKE 'Deleted%'"


class RandomApp:
    def __init__(self, platform, chance):
        self.platform, self.world, self.chance = platform, platform.world, chance
        self.companies, self.employees = [], {}

    def pick(self, query, among=None):
        ids = [row[0] for row in self.platform.sql(f"{query} ORDER BY 1") if among is None or row[0] in among]
        return self.chance.choice(ids) if ids else None

    def company(self):
        return self.chance.choice(self.companies[-4:])

    def write(self, near=()):
        """`near` are the ids of the users whom a preview concerns."""
        if near and self.chance.random() < 0.8:
            self.chance.choice((self.revive, self.give_away, self.move_a_unit_and_a_bank_account))(near)
            return
        writes = (self.found_company, self.join, self.use_another_company, self.leave_every_company)
        self.chance.choice((*writes, self.delete_someone, self.close_a_company, self.revive, self.give_away))()

    def found_company(self):
        number = len(self.companies)
        bank = self.world.insert(t.bank_account, account_name="Payouts", account_number=f"00{number}", bank_name="B")
        company = self.world.company(f"Company {number}", bank_account_id=bank)
        self.companies.append(company)
        self.employees[company] = self.world.employee(company)
        self.world.unit(company.location_id, "Spare room")
        for _ in range(3):
            self.join(company)
        self.world.delete_in_the_app(self.world.cooling_user(company))
        # A closure keeps these two: a smartphone account that left, and an operator who stores at another company.
        self.world.profile(self.world.user(), company, linked=False, smartphone=True)
        self.world.profile(self.world.operator(company), self.company())

    def join(self, company=None):
        company = company or self.company()
        user_id = self.chance.choice((self.world.operator, self.world.cooling_user, self.world.cooling_user))(company)
        if self.chance.random() < 0.4:
            self.platform.sql("UPDATE user_farmer SET smartphone = true WHERE user_id = :id", id=user_id)

    def use_another_company(self):
        company = self.company()
        linked = f"SELECT farmer_id FROM user_farmer_cooling_units WHERE coolingunit_id = {company.unit_id}"
        linked += f" UNION SELECT farmer_id FROM user_farmer_companies WHERE company_id = {company.id}"
        if user_id := self.pick(f"SELECT user_id FROM user_farmer WHERE id NOT IN ({linked})"):
            self.world.link(user_id, company)

    def leave_every_company(self):
        if profile_id := self.pick("SELECT farmer_id FROM user_farmer_companies"):
            for table in (t.farmer_company, t.farmer_unit):
                self.platform.sql(f"DELETE FROM {table.name} WHERE farmer_id = {profile_id}")

    def delete_someone(self):
        self.world.delete_in_the_app(self.pick("SELECT user_id FROM user_farmer"))

    def close_a_company(self):
        company = self.company()
        self.world.close_in_the_app(company, self.employees[company])

    def revive(self, near=None):
        """Writes an erased person's name back, as an edit form that was left open does."""
        if user_id := self.pick(NAMELESS, near) or self.pick(NAMELESS):
            self.world.update(t.user, user_id, first_name="Came", last_name="Back", is_active=True)
        return user_id

    def give_away(self, near=None):
        """Gives an account to someone else, by changing its name, its phone, or both."""
        if user_id := self.pick(f"{NAMED} AND phone <> ''", near):
            name, phone = {"first_name": f"New{self.world.serial()}"}, {"phone": self.world.phone()}
            self.world.update(t.user, user_id, **self.chance.choice((name, phone, name | phone)))

    def move_a_unit_and_a_bank_account(self, near):
        giver = next((company for company, who in self.employees.items() if who in near), None) or self.company()
        still_open = {company_id for (company_id,) in self.platform.sql(OPEN_COMPANIES)} - {giver.id}
        taker = self.chance.choice([company for company in self.companies if company.id in still_open] or [giver])
        spare = f"SELECT id FROM storage_coolingunit WHERE location_id = {giver.location_id} AND name = 'Spare room'"
        if unit_id := self.pick(spare):
            self.world.update(t.unit, unit_id, location_id=taker.location_id)
        self.world.update(t.company, taker.id, bank_account_id=self.platform.row(t.company, giver.id).bank_account_id)
